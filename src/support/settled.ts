/** `NoInfer`, for a result: a type that is never inferred from where it is used. Unlike `NoInfer`, it leaves no trace once it is known. */
export type Settled<T> = [T][T extends unknown ? 0 : never];
