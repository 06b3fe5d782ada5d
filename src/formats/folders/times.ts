import { NATURAL_ORDER } from "../images/stack.js";
import type { Arrangement, Entry } from "./arrange.js";
import { TAKEN } from "./names.js";

/** Channels share their time points unless they have this many times as many as one has alone. Chosen to allow for missing files. */
const MAX_TIMES_IF_SHARED = 1.25;

export function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/**
 * Numbers the time points from 0. Positions share one count, so a well that begins late begins at a later `t`. Positions
 * or channels whose names each have times of their own are counted apart.
 */
export function numberTimes({ entries, isDated, scheme }: Arrangement): Map<Entry, number> {
  const positions = [...groupBy(entries, ({ fullPosition }) => fullPosition).values()];
  const sum = (groups: Entry[][]): number =>
    groups.reduce((total, group) => total + timesOf(group).length, 0);
  const shareNone = sum(positions) === timesOf(entries).length && overlap(positions);
  const scopes = (isDated && !scheme) || shareNone ? positions : [entries];

  const numbers = new Map<Entry, number>();
  for (const scope of scopes) {
    const series = [...groupBy(scope, ({ channel, plane }) => channel + TAKEN + plane).values()];
    const longest = series.reduce((most, group) => Math.max(most, timesOf(group).length), 0);
    const areApart = timesOf(scope).length > MAX_TIMES_IF_SHARED * longest && overlap(series);
    for (const group of areApart ? series : [scope]) {
      const indexOf = new Map(timesOf(group).map((time, index) => [time, index]));
      for (const entry of group) numbers.set(entry, indexOf.get(entry.time) as number);
    }
  }
  return numbers;
}

function timesOf(entries: Entry[]): string[] {
  const seconds = new Map(entries.map((entry) => [entry.time, entry.seconds ?? decimalIn(entry.time)]));
  return [...seconds.keys()].sort(
    (a, b) => (seconds.get(a) as number) - (seconds.get(b) as number) || NATURAL_ORDER(a, b),
  );
}

/** The natural order would put 1.5 before 1.25. Other texts give NaN, which leaves them to that order. */
function decimalIn(time: string): number {
  return Number(/^\p{L}*(\d+(\.\d+)?)$/u.exec(time)?.[1]);
}

/** Whether the groups were taken in turns, and not one after the other. */
function overlap(groups: Entry[][]): boolean {
  const all = new Map(timesOf(groups.flat()).map((time, index) => [time, index]));
  return groups.some((group) => {
    const own = timesOf(group);
    return (all.get(own[own.length - 1]) as number) - (all.get(own[0]) as number) >= own.length;
  });
}
