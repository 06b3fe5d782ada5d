import { NATURAL_ORDER } from "../images/stack.js";
import { takeCounters, takeDyes, takeParts, takeTimes, takeWells } from "./counters.js";
import {
  countDistinct,
  type Field,
  type Found,
  keysOf,
  type Names,
  type Role,
  TAKEN,
  varies,
} from "./names.js";
import type { SchemeFields } from "./schemes.js";
import {
  DOSE_UNIT,
  DYE,
  FRAME_WORD,
  GUID,
  MOVIE_WORD,
  NUMBER,
  SURE_CHANNEL,
  UNCERTAIN_COUNTER,
  WAVELENGTH,
} from "./words.js";

export interface GuessOptions {
  /** Whether more files may come, so that a counter may have shown only its first value. */
  growing: boolean;
  /** Whether each file has several time points of its own. */
  filesAreMovies: boolean;
}

export interface Guess {
  /** The fields that place a file. The outer parts of the time come before the inner ones. */
  fields: Field[];
  /** A part that varies, and of which the names do not tell what it means. */
  unclear?: Field;
  /** A part that varies, and that is taken to number the parts of one movie. */
  joined?: Field;
  dyes?: string[];
}

/** A counter repeats if it has at most this many values for each combination with the numbers before it. Chosen by hand. */
const MAX_VALUES_IF_REPEATING = 0.75;
const MINUTES_PER_HOUR = 60;
/** With fewer values than this, `f` beside another position is a field and not a frame. Chosen by hand. */
const MIN_FRAMES_FOR_F = 10;

/** Works out which parts of the names are well, site, channel, plane and time. `known` are those of an instrument's scheme. */
export function guessFields(names: Names, options: GuessOptions, known?: SchemeFields): Guess {
  for (const field of names.find(GUID)) names.take(field);
  const clocks = takeTimes(names);
  const dyes = takeDyes(names).filter(varies);
  const wells = known?.fields.some(({ role }) => role === "well")
    ? []
    : takeWells(names, dyes.length > 0, options.filesAreMovies);
  const counters = takeCounters(names);
  clocks.push(...takeParts(names));
  let fields = [...(known?.fields ?? []), ...wells, ...counters];

  // A dye beside the channel's number is only another name for it.
  const numbered = withRole(fields, "channel");
  const isAlias =
    dyes.length > 0 &&
    numbered.length > 0 &&
    countDistinct([...numbered, ...dyes]) === countDistinct(numbered);
  if (!isAlias) fields.push(...dyes);

  const hasCounter = withRole(fields, "time").length > 0;
  if (!hasCounter) {
    const { time, unclear } = takeFrameNumbers(names, [...fields, ...clocks], options);
    fields.push(...time);
    if (unclear) return { fields, unclear };
  }
  const labels = findLabels(names);
  if (!known && withRole(fields, "time").length === 0 && !clocks.some(varies)) {
    fields = withTimeFromWhatVaries(fields, labels, options);
    if (fields.some((field) => field.role === "time" && labels.some(({ texts }) => texts === field.texts)))
      return { fields };
  }

  const unclear = addLabels(fields, labels, clocks, known !== undefined);
  if (unclear) return { fields: [...fields, ...clocks.filter(varies)], unclear };
  const joined = addClocks(fields, clocks, hasCounter);
  if (joined?.seconds && !joined.isDate)
    return { fields: fields.filter((field) => field !== joined), unclear: joined };
  for (const spare of known?.spare ?? []) if (tellsApart(spare, fields)) fields.push(spare);
  return {
    fields: withoutFalseAxes(fields),
    joined,
    dyes:
      known?.dyes ??
      (isAlias ? keysOf(dyes, names.rest.length).map((key) => key.replaceAll(TAKEN, "_")) : undefined),
  };
}

function withRole(fields: Field[], ...roles: Role[]): Field[] {
  return fields.filter(({ role }) => role && roles.includes(role));
}

function withoutTime(fields: Field[]): Field[] {
  return fields.filter(({ role }) => role !== "time");
}

function tellsApart(field: Field, others: Field[]): boolean {
  return countDistinct([...others, field]) > countDistinct(others);
}

/** Finds the numbers that count the frames, where no word such as `t` says so. */
function takeFrameNumbers(
  names: Names,
  known: Field[],
  { growing, filesAreMovies }: GuessOptions,
): { time: Field[]; unclear?: Field } {
  const all = names.find(NUMBER);
  const take = (...numbers: Found[]): { time: Field[] } => ({
    time: numbers.map((field) => names.take(field, "time")),
  });
  // Beside a clock that tells the files apart, a number is only the frame's if it rises with the clock.
  const hasClock = withRole(known, "time").some(varies);
  const numbers = all.filter(varies);
  const bare = numbers.filter((field) => !namesSomething(field, names.rest[0]));
  const last = all.at(-1);
  // The first files of several movies have the same counter.
  const mayCount = growing && last && !varies(last) && /^(0+[01]|0)$/.test(last.texts[0]) && !hasClock;
  if (mayCount && bare.length === 0) return take(last);
  if (numbers.length === 0 || ((filesAreMovies || hasClock) && bare.length === 0)) return take();
  if (numbers.length === 1 || countDistinct([...known, numbers[0]]) === names.rest.length)
    return take(numbers[0]);
  if (bare.length <= 1) return take(bare[0] ?? numbers.at(-1));

  const counter = bare[bare.length - 1];
  const repeats = countDistinct([counter]) <= MAX_VALUES_IF_REPEATING * countDistinct(bare);
  if (!repeats || bare.slice(1).some(isMinutes)) return take(...bare);
  return { ...take(counter), unclear: bare[bare.length - 2] };
}

/** Whether a number names a movie, a dose or a wavelength, as in `exp2`, `sample_2`, `10uM` or a folder `02`. */
function namesSomething({ span, texts }: Field, name: string): boolean {
  const [before, after] = [name.slice(0, span[0]), name.slice(span[1])];
  const endsWord = /\p{L}$/u.test(before) && !FRAME_WORD.test(before);
  return (
    endsWord ||
    MOVIE_WORD.test(before) ||
    DOSE_UNIT.test(after) ||
    after.includes("/") ||
    texts.every((text) => WAVELENGTH.test(text))
  );
}

/** Whether numbers look like a clock's minutes or seconds, and not like a count from 0 or 1. */
function isMinutes({ texts }: Field): boolean {
  const values = [...new Set(texts)].sort();
  if (!values.every((text) => text.length === 2 && Number(text) < MINUTES_PER_HOUR)) return false;
  const isCount =
    Number(values[0]) <= 1 && values.every((text, index) => Number(text) === Number(values[0]) + index);
  return !isCount || values.length === MINUTES_PER_HOUR;
}

/** A part of the names that varies, and that nothing has explained. */
interface Label extends Field {
  inFolder: boolean;
  /** Whether it is a number that no word explains. */
  isBare: boolean;
}

/** Splits what is left of the names into words, and gives those that vary. Names of unequal length give one label for each folder level. */
function findLabels({ rest }: Names): Label[] {
  const words = rest.map((name) => [...name.matchAll(/[^\0/_ .-]+(?:(?<=\d)\.\d[^\0/_ .-]*)?/g)]);
  const levelOf = ({ input = "", index = 0 }: RegExpMatchArray): number =>
    input.slice(index).split("/").length - 1;
  const labels: Label[] = [];
  for (
    let level = words.flat().reduce((deepest, word) => Math.max(deepest, levelOf(word)), 0);
    level >= 0;
    level--
  ) {
    const own = words.map((all) => all.filter((word) => levelOf(word) === level));
    const isShared = (place: number): boolean =>
      own.every((some) => some.at(place) && some.at(place)?.[0] === own[0].at(place)?.[0]);
    const shortest = own.reduce((least, { length }) => Math.min(least, length), Infinity);
    let [first, fromEnd] = [0, 0];
    while (first < shortest && isShared(first)) first++;
    while (first + fromEnd < shortest && isShared(-1 - fromEnd)) fromEnd++;
    const middles = own.map((some) => some.slice(first, some.length - fromEnd));
    const isEven = middles.every(({ length }) => length === middles[0].length);
    const groups = isEven ? middles[0].map((_, place) => middles.map((some) => [some[place]])) : [middles];
    for (const group of groups) {
      const texts = group.map((some) => some.map(([text]) => text).join("_"));
      const end = group[0].at(-1);
      const span: Field["span"] = end ? [group[0][0].index, end.index + end[0].length] : [0, 0];
      const isBare =
        level === 0 &&
        texts.every((text) => /^[\d.]+$/.test(text)) &&
        !namesSomething({ span, texts }, rest[0]);
      labels.push({ texts, span, inFolder: level > 0, isBare });
    }
  }
  return labels.filter(varies);
}

/** Without a counter of frames, `f001.tif`, `slice001.tif` and `a.tif` are still frames. */
function withTimeFromWhatVaries(fields: Field[], labels: Label[], { filesAreMovies }: GuessOptions): Field[] {
  if (filesAreMovies) return fields;
  const varying = fields.filter(varies);
  const asTime = (field: Field): Field[] => [
    ...fields.filter((other) => other !== field),
    { ...field, role: "time" },
  ];
  if (varying.length === 0) {
    const areFrames = labels.every((label) => !label.inFolder && roleOfLabel(label) === "position");
    return areFrames ? [...fields, ...labels.map((label): Field => ({ ...label, role: "time" }))] : fields;
  }
  const counted = varying.filter(({ texts }) => /^\p{Ll}+\d+$/u.test(texts[0]));
  const last = counted.reduce((a, b) => (b.span[0] > a.span[0] ? b : a), counted[0]);
  if (!last) return fields;
  const isAlone = varying.length === 1 && labels.length === 0;
  if (counted.length === 1 && (UNCERTAIN_COUNTER.test(last.texts[0]) || (isAlone && last.role === "plane"))) {
    const besideWells = withRole(varying, "well").length > 0 && countDistinct([last]) < MIN_FRAMES_FOR_F;
    return besideWells ? fields : asTime(last);
  }
  return /^f\d/.test(last.texts[0]) && countDistinct([last]) >= MIN_FRAMES_FOR_F ? asTime(last) : fields;
}

/** Words that are dyes make channels, and others make positions. Undefined where it could be either. */
function roleOfLabel({ texts, isBare }: Label): Role | undefined {
  if (isBare) return undefined;
  const values = [...new Set(texts)];
  if (values.every((text) => WAVELENGTH.test(text))) return "channel";
  const isOneWord = values.every((text) => !text.includes("_"));
  if (isOneWord && values.some((text) => SURE_CHANNEL.test(text))) return "channel";
  // `GFP` beside `ctrl` may be a channel beside another, or a cell line beside its control.
  return values.some((text) => text.replace(DYE, "") === "" && text !== "") ? undefined : "position";
}

/** Adds the labels that tell movies or channels apart. Returns the first whose meaning is unclear. */
function addLabels(fields: Field[], labels: Label[], clocks: Field[], hasScheme: boolean): Field | undefined {
  const counters = withRole(fields, "time");
  const time = counters.length > 0 ? counters : clocks;
  for (const label of labels.toSorted((a, b) => Number(a.isBare) - Number(b.isBare))) {
    const others = withoutTime(fields);
    const role = roleOfLabel(label);
    const splitsSeries =
      tellsApart(label, others) && 2 * countDistinct([...others, label]) <= label.texts.length;
    // Names such as `before_t000` and `after_t010` are one movie, unless the words take turns.
    const isOwnSeries =
      splitsSeries &&
      (role === "channel" || (label.inFolder && counters.length === 0) || takesTurns(label, others, time));
    // An instrument begins a folder for each plate.
    const isOtherPlate =
      hasScheme && label.inFolder && tellsApart(label, withRole(fields, "well", "site", "position"));
    if (!tellsApart(label, [...others, ...time]) && !(isOwnSeries && !label.isBare) && !isOtherPlate)
      continue;
    if (!role) return label;
    fields.push({ ...label, role });
  }
  return undefined;
}

/** Whether one of a label's values comes back after another has been, within one series. */
function takesTurns({ texts }: Label, series: Field[], time: Field[]): boolean {
  const [keys, times] = [series, time].map((fields) => keysOf(fields, texts.length));
  const order = [...texts.keys()].sort(
    (a, b) => NATURAL_ORDER(keys[a], keys[b]) || NATURAL_ORDER(times[a], times[b]),
  );
  const spells = order
    .map((file) => keys[file] + TAKEN + texts[file])
    .filter((text, index, all) => text !== all[index - 1]);
  return new Set(spells).size < spells.length;
}

/** Adds the dates and times that order the files. Returns one beside which the counter starts afresh. */
function addClocks(fields: Field[], clocks: Field[], hasCounter: boolean): Field | undefined {
  const counters = withRole(fields, "time");
  const changing = clocks.filter(
    (clock) => tellsApart(clock, withoutTime(fields)) || (counters.length === 0 && !varies(clock)),
  );
  const restarts = counters.length > 0 && changing.find((clock) => tellsApart(clock, fields));
  // Beside a counter such as `t005`, a time that is taken for each file would keep the channels from being paired.
  if (hasCounter && !restarts) {
    const place = fields.indexOf(counters[0]);
    const timed = changing.find(({ seconds }) => seconds);
    if (timed) fields[place] = { ...counters[0], seconds: timed.seconds, isDate: timed.isDate };
    return undefined;
  }
  fields.unshift(...changing.sort((a, b) => a.span[0] - b.span[0]));
  return restarts && countDistinct([restarts]) <= countDistinct(counters) ? restarts : undefined;
}

/** Drops what only seems to be an axis: a counter that rises with the time, and a dye that only differs between positions. */
function withoutFalseAxes(fields: Field[]): Field[] {
  const count = fields[0]?.texts.length;
  const time = withRole(fields, "time");
  if (count > 2 && countDistinct(time) === count)
    fields = fields.filter((field) => field.role === "time" || countDistinct([field]) < count);
  const places = withRole(fields, "well", "site", "position");
  const channels = withRole(fields, "channel");
  const oneEach =
    countDistinct(places) > 1 && countDistinct([...places, ...channels]) === countDistinct(places);
  return oneEach ? fields.filter((field) => !channels.includes(field)) : fields;
}
