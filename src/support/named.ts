/** The entry of a record that a user's data names. Names such as "constructor" find nothing. */
export const named = <T>(record: Readonly<Record<string, T>>, name: string | undefined): T | undefined =>
  name !== undefined && Object.hasOwn(record, name) ? record[name] : undefined;
