// Finds the parts of names whose words say what they mean.
import { parseDuration } from "../units.js";
import { countDistinct, type Field, type Found, type Names, TAKEN, varies } from "./names.js";
import { COUNTERS, DATE, DATE_AND_TIME, DYE, ELAPSED, PART, WELL } from "./words.js";

/** The widest plate in common use has 24 columns. */
const MAX_COLUMN = 24;

/** Dates, times since the start, and the days or parts of a movie. In a folder's name, they count only if the files have no number. */
export function takeTimes(names: Names): Field[] {
  const hasNumbers = names.rest.every((name) => /\d[^/]*$/.test(name));
  const findAll = (pattern: RegExp): Found[] =>
    names.find(pattern).filter(({ span }) => !hasNumbers || !names.rest[0].includes("/", span[1]));
  const withDates = (field: Found): Found => ({
    ...field,
    isDate: true,
    seconds: field.matches.map((match) => {
      const [year, month, day, hour, minute, second] = [1, 2, 3, 4, 5, 6].map((group) =>
        Number(match[group] ?? 0),
      );
      return Date.UTC(year, month - 1, day, hour, minute, second) / 1000;
    }),
  });
  // A counter after a date, as in `20240105_0001`, would pass for a time just after midnight.
  const isCounter = ({ texts }: Found): boolean => texts.some((text) => /[_-]0{3}(00)?[01]$/.test(text));
  const stamps = findAll(DATE_AND_TIME)
    .filter((field) => !isCounter(field))
    .map((field) => names.take(withDates(field), "time"));
  const dates = findAll(DATE).map((field) => names.take({ ...field, isDate: true }, "time"));
  const elapsed = findAll(ELAPSED).map((field) =>
    names.take({ ...field, seconds: field.texts.map((text) => parseDuration(text) ?? 0) }, "time"),
  );
  return [...stamps, ...dates, ...elapsed];
}

export function takeParts(names: Names): Field[] {
  return names.find(PART).map((field) => names.take(field, "time"));
}

export function takeDyes(names: Names): Field[] {
  // `phase1` and `phase2` are no channels, and neither are `PC3` and `PC9`.
  const hasOneWord = ({ texts }: Found): boolean =>
    new Set(texts.map((text) => text.replace(/\d/g, ""))).size === 1;
  const isDye = (field: Found): boolean =>
    !varies(field) || !hasOneWord(field) || !/^ph/i.test(field.texts[0]);
  return names
    .find(DYE)
    .filter(isDye)
    .map((field) => names.take(field, "channel"));
}

/** Wells such as `B03`, and the bare number of a site straight after one, as in `B03_2_t005`. */
export function takeWells(names: Names, hasChannels: boolean, filesAreMovies: boolean): Field[] {
  const isWell = (field: Found): boolean => {
    const { matches, texts, span } = field;
    const columns = matches.map((match) => Number(match[2]));
    if (columns.some((column) => column < 1 || column > MAX_COLUMN)) return false;
    if (matches.some((match) => match[1] !== matches[0][1])) return true;
    // With one letter throughout, it may be the counter of the frames, or of channels, fields or positions.
    const other = names.rest[0].slice(0, span[0]) + names.rest[0].slice(span[1]);
    if (!filesAreMovies && !other.includes(TAKEN) && !/\d/.test(other)) return false;
    if (!varies(field)) return /^([AB]\d\d?|[DEG-O]\d\d)$/.test(texts[0]);
    if (texts[0][0] !== "C") return !"FP".includes(texts[0][0]);
    const hasOtherChannels = hasChannels || /(?<!\p{L})(ch|channel|w)[_-]?\d/iu.test(other);
    return hasOtherChannels || (texts[0].length === 3 && !columns.includes(1));
  };
  const well = names
    .find(WELL)
    .filter(isWell)
    .sort((a, b) => countDistinct([b]) - countDistinct([a]))[0];
  if (!well) return [];
  const taken = names.take(well, "well");
  const site = names.find(/(?<=\0[_-])\d\d?(?=[_-].*\d)/g).find(({ span }) => span[0] === well.span[1] + 1);
  return site ? [taken, names.take(site, "site")] : [taken];
}

/** Numbers after a word such as `t`, `ch` or `pos`. */
export function takeCounters(names: Names): Field[] {
  return COUNTERS.flatMap(([role, pattern]) =>
    names.find(pattern).map((field) => {
      const texts = field.matches.map(([, word, number]) => word.toLowerCase() + number);
      return names.take({ ...field, texts }, role);
    }),
  );
}
