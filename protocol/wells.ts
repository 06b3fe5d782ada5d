/** A well's name within a stream's, as in "plate-1/B03_s2". The last one in the name counts. */
const WELL = /^(.*(?:^|[^A-Za-z0-9]))([A-P])(0?[1-9]|1\d|2[0-4])(?![0-9])/s;
const FIRST_ROW = "A".charCodeAt(0);

export interface NamedWell {
  /** The name up to the well, and up to its end. */
  plate: string;
  prefix: string;
  /** Both count from 0. */
  row: number;
  column: number;
}

export function wellIn(stream: string): NamedWell | undefined {
  const [prefix, plate, letter, number] = WELL.exec(stream) ?? [];
  if (!prefix) return undefined;
  return { plate, prefix, row: letter.charCodeAt(0) - FIRST_ROW, column: Number(number) - 1 };
}

export function rowLetter(row: number): string {
  return String.fromCharCode(FIRST_ROW + row);
}
