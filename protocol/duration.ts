const UNITS: [name: string, seconds: number][] = [
  ["days", 86_400],
  ["h", 3600],
  ["min", 60],
];

/** The unit that suits a length of time, such as "min" for 600 seconds. */
export function timeUnitFor(seconds: number): { name: string; seconds: number } {
  const [name, length] = UNITS.find(([, own]) => seconds >= 2 * own) ?? ["s", 1];
  return { name, seconds: length };
}

/** A length of time in round figures, such as "0.5 s" or "12 min". */
export function formatDuration(seconds: number): string {
  const unit = timeUnitFor(seconds);
  const value = seconds / unit.seconds;
  return `${value < 10 ? Number(value.toPrecision(2)) : Math.round(value)} ${unit.name}`;
}
