export type Field = number | string | null | undefined;

/** Quotes where needed. A leading apostrophe keeps a spreadsheet from running the text as a formula. */
function csvText(text: string): string {
  const safe = /^\s*[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/** One line of a CSV file. An unknown value is left empty. */
export function csvLine(fields: readonly Field[]): string {
  const texts = fields.map((field) => {
    if (typeof field === "string") return csvText(field);
    return Number.isNaN(field) ? "" : (field ?? "");
  });
  return `${texts.join(",")}\n`;
}

/** A name with its unit, in characters that any program accepts, such as `speed_um_per_h`. */
export function columnName(name: string, unit: string): string {
  const plain = unit
    .replace(/^([µμu]m|microns?|micromet(er|re)s?)(?![a-z])/i, "um")
    .replace("%", "percent")
    .replace(/^1\//, "per_")
    .replace("/", "_per_")
    .normalize("NFKD")
    .replace(/[^A-Za-z0-9_]/g, "");
  return plain ? `${name}_${plain}` : name;
}
