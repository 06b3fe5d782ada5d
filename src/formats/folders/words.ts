// The words that people and programs put into the names of files.
import type { Role } from "./names.js";

/** Words before a number, as in `pos3` or `time_012`. */
const COUNTER_WORDS: [Role, string][] = [
  ["time", "t|tp|time|timepoint|frame"],
  ["channel", "c|ch|chan|channel|w|wave|wavelength|cam|camera|laser|filter"],
  ["plane", "z|slice|plane|zstep|zslice|zplane"],
  ["site", "s|f|site|field|fov"],
  ["position", "p|pos|position|xy|well|scene|stage|series|tile"],
];
export const COUNTERS = COUNTER_WORDS.map(([role, words]): [Role, RegExp] => [
  role,
  new RegExp(`(?<!\\p{L})(${words})[_-]?(\\d+${role === "time" ? "(?:\\.\\d+)?" : ""})`, "giu"),
]);

/** These number the frames too, as the `f` of `f001.tif`, where nothing else does. */
export const UNCERTAIN_COUNTER = /^(c|w|s|f|p|series)\d/;
/** A number after one of these counts frames. */
export const FRAME_WORD = /(^|\P{L})(img|image|im|pic|picture|snap|scan|masks?|labels?|n|no)$/iu;
/** A number after one of these counts movies, also with a separator between. */
export const MOVIE_WORD =
  /(^|\P{L})(sample|exp|experiment|movie|video|embryo|dish|plate|rep|replicate|run|roi|chamber|trap|colony|location|loc|region|spot|organoid|condition)[_ -]?$/iu;
/** A number before one of these is a dose. */
export const DOSE_UNIT = /^[_ -]?([munpµμ]m|[munpµμ]g|gy|pct|%)(?!\p{L})/iu;
/** Parts of one movie, whose frames may be counted afresh in each. */
export const PART = /(?<!\p{L})(day|d|part|hour|hr|h|min|sec)[_-]?\d+(?![^/]*\/)/giu;

export const WELL = /(?<![\p{L}\d])([A-P])(\d\d?)(?![\p{L}\d])/gu;
export const NUMBER = /(?<![\d.])\d+\.\d+(?![\d.])|\d+/g;
export const GUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}(?![\da-f])/gi;

/** A date, as in `2024-01-05` or Incucyte's `2024y01m05d`, and the same with a time of day. */
const DAY = "(?<!\\d)((?:19|20)\\d\\d)[-_.y]?(0[1-9]|1[0-2])[-_.m]?([0-3]\\d)d?";
const CLOCK = "[T_ -]{0,2}([01]\\d|2[0-3])[-_.:h]?([0-5]\\d)m?(?:[-_.:]?([0-5]\\d)s?)?";
export const DATE = new RegExp(`${DAY}(?!\\d)`, "g");
export const DATE_AND_TIME = new RegExp(`${DAY}${CLOCK}(?!\\d)`, "g");
/** The time since the start, as in `90min` or `02d04h30m`. Capitals are left out, since `3D` and `5M` are no times. */
export const ELAPSED = /(?<![\d.])(?:\d+(?:\.\d+)?(?:days?|d|hours?|hrs?|h|mins?|ms|m|sec|s)(?!\p{L}))+/gu;

const PROTEINS =
  "(?:e|me?|sf|tag|i|mi)?(?:[gyrcb]fp)|m?(?:cherry|scarlet|neongreen|turquoise2?|cerulean|citrine)|(?:td)?tomato|dsred";
const SHORT_PROTEINS = "m?(?:venus|ruby|kate2?|neon|orange|apple|plum|clover|emerald)|mko2?|mng";
/** A name with one of these is a channel, whatever the other names have in its place. */
const STAINS_AND_FILTERS = [
  "dapi|hoechst(?:[_ -]?33\\d{3})?|draq[57]|sir[_ -]?(?:dna|actin|tubulin)|calcein|phalloidin|mitotracker|sytox",
  "fitc|tritc|rhodamine|texas[_ -]?red|tx[_ -]?red|cy[2357](?:[._]5(?!\\d))?|(?:alexa(?:fluor)?|af|atto)[_ -]?\\d{3}",
  "bright[_ -]?field|bf|dic|phase(?:[_ -]?contrast)?|phc|ph[123]?|pc|trans(?:mitted|mission)?|tl|dia|fluo(?:rescence)?",
  "(?:far[_ -]?)?red|green|blue|cyan|yellow|magenta|nir|uv|[3-7]\\d\\d[_ -]?nm",
].join("|");
const TARGETS = "nuc|nucleus|nuclei|nuclear|dna|h2b|membranes?|mem|cyto|cytoplasm|actin|tubulin|fret|pi";

/** A fluorescent protein is known also where it is joined to another word, as in `ctrlGFP`. */
export const DYE = new RegExp(
  `(?:${PROTEINS}|(?<!\\p{L})(?:${SHORT_PROTEINS}|${STAINS_AND_FILTERS}|${TARGETS}))(?!\\p{L})`,
  "giu",
);
export const SURE_CHANNEL = new RegExp(`^(${STAINS_AND_FILTERS})$`, "i");
/** The usual laser lines and filters, in nanometres. */
export const WAVELENGTH =
  /^(350|365|385|395|405|440|445|458|470|475|480|488|491|505|510|514|515|520|525|532|543|550|555|560|561|568|575|590|594|633|635|637|638|640|642|647|730|750)$/;
