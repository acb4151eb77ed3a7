/** A spreadsheet would run text that begins like a formula, so an apostrophe goes before it. */
export function csvCell(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value !== 'string' || value === '') return '';
  return `"${value.replace(/^(?=\s*[=+\-@\d.]|[\t\r])/, "'").replaceAll('"', '""')}"`;
}
