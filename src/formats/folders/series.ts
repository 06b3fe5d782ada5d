import { existsSync } from "node:fs";
import { basename } from "node:path";
import { fileError } from "../errors.js";
import { openImage } from "../images/open.js";
import { NATURAL_ORDER, type Stack } from "../images/stack.js";
import { type Arrangement, arrangeFiles, arrangeInOrder, type Entry } from "./arrange.js";
import { type Channel, chooseChannels } from "./channels.js";
import { joinFiles } from "./join.js";
import { besideImage, withoutEnding } from "./list.js";
import { findSidecar } from "./sidecars.js";
import { summaryOf } from "./summary.js";
import { groupBy, numberTimes } from "./times.js";

export interface SeriesOptions {
  /** Whether more files may come, so that even one file is a series. */
  growing: boolean;
  labels: boolean;
  pattern?: string;
  axes?: string;
  /** The channels that the user has chosen. */
  channels?: string[];
  /** Open the label files with this ending that lie beside the files, instead of the files. */
  beside?: string;
  /** Whether channels and positions get the names that the metadata has for them. */
  namedByMetadata?: boolean;
}

/** Opens files as one data set, with a stack for each position. */
export async function openSeries(path: string, files: string[], options: SeriesOptions): Promise<Stack[]> {
  const { growing, labels, axes, pattern, beside } = options;
  const first = await openImage(files[0], labels && !beside);
  const [inner] = first;
  const filesAreMovies = inner.sizes[inner.axes.indexOf("T")] > 1;
  const isSelfContained =
    first.length > 1 ||
    (inner.files ?? []).some((file) => file !== files[0]) ||
    inner.format === "Micro-Manager stack";
  if (isSelfContained || (files.length === 1 && (!growing || filesAreMovies))) {
    const covered = new Set([files[0], ...(inner.files ?? [])].map((file) => basename(file)));
    const others = files.filter(
      (file, index) => !covered.has(basename(file)) || (index > 0 && basename(file) === basename(files[0])),
    );
    if (others.length > 0)
      throw fileError(path, `it holds several data sets (${files[0]}, ${others[0]}, …); name one of them`);
    if (beside) return openImage(besideImage(files[0], beside), true);
    const well =
      files.length === 1 &&
      first.length === 1 &&
      arrangeFiles(path, files, { growing, labels, filesAreMovies }).entries[0].well;
    const folder = {
      summary: `Read ${basename(files[0])} in ${path} as one data set.`,
      well: well || undefined,
    };
    return first.map((stack) => ({ ...stack, folder }));
  }

  // `--axes` may name the axes that the files span too, before those of one file.
  const ownAxes =
    inner.sizes.filter((size, axis) => size > 1 && !"SYX".includes(inner.axes[axis])).length + 2;
  const namedOuterAxes = axes ? axes.replace(/S|C$/g, "").length - ownAxes : 0;
  const namesTime = namedOuterAxes === 0 && axes?.includes("T");
  let arrangement = arrangeFiles(path, files, {
    ...options,
    filesAreMovies: (filesAreMovies || !!namesTime) && namedOuterAxes <= 0,
  });
  if (namedOuterAxes === 1 && arrangement.axes.length === 1 && arrangement.axes !== "T" && !pattern)
    arrangement = arrangeInOrder(files);
  if (beside) arrangement = withLabelsBeside(arrangement, beside, growing);
  const isOneStack = arrangement.axes.includes("P") && namedOuterAxes >= arrangement.axes.length;
  return stacksOf(path, arrangement, { ...options, labels: labels || !!beside }, isOneStack);
}

async function stacksOf(
  path: string,
  all: Arrangement,
  options: SeriesOptions,
  isOneStack: boolean,
): Promise<Stack[]> {
  const namedByMetadata = options.namedByMetadata || all.scheme === "ImageXpress";
  const { entries, channels, notes } = await chooseChannels(path, all, { ...options, namedByMetadata });
  const arrangement = {
    ...all,
    entries: entries.toSorted((a, b) => NATURAL_ORDER(a.fullPosition, b.fullPosition)),
  };
  const numbers = numberTimes(arrangement);
  const timePoints = all.axes.includes("T") ? new Set(numbers.values()).size : 0;
  const summary = summaryOf(path, arrangement, channels.map(describeChannel), timePoints);

  const stacks: Stack[] = [];
  const groups = isOneStack
    ? [arrangement.entries]
    : [...groupBy(arrangement.entries, ({ fullPosition }) => fullPosition).values()];
  for (const group of groups) {
    const [{ file, position, fullPosition, well, site }] = group;
    // A position that is still being written gets all channels and planes, so that its frames wait for them.
    const stack = await joinFiles(
      path,
      { ...all, entries: group },
      {
        numbers,
        channels,
        spanned: options.growing ? entries : group,
        labels: options.labels,
      },
    );
    const { stages } = findSidecar(file);
    const isNamed = namedByMetadata && new Set(stages?.values()).size === groups.length;
    const name =
      (isNamed && stages?.get(Number(site.slice(1)))) ||
      position ||
      (groups.length > 1 ? "default" : undefined);
    stacks.push({
      ...stack,
      ...(!isOneStack && { position: name }),
      positions: stack.positions ?? group.map((entry) => withoutEnding(basename(entry.file))),
      folder: isOneStack
        ? { summary }
        : {
            summary,
            well: well || undefined,
            site: site || undefined,
            fullName: well ? fullPosition : undefined,
          },
      notes: [...all.notes, ...notes, ...(stack.notes ?? [])],
    });
  }
  return stacks;
}

function describeChannel({ name, dye }: Channel): string {
  return dye && dye !== name ? `${name} = ${dye}` : name;
}

/** Puts each file's labels in its place. They may lie beside the files of one channel only. */
function withLabelsBeside(arrangement: Arrangement, suffix: string, growing: boolean): Arrangement {
  const labelsOf = ({ file }: Entry): string => besideImage(file, suffix);
  const exists = new Set(arrangement.entries.filter((entry) => existsSync(labelsOf(entry))));
  const labelled = new Set([...exists].map(({ channel }) => channel));
  const entries = arrangement.entries.filter(({ channel }) => labelled.has(channel) || labelled.size === 0);
  const missing = entries.find((entry) => !exists.has(entry));
  if (missing && (!growing || exists.size === 0))
    throw fileError(labelsOf(missing), `there is no such file beside ${basename(missing.file)}`);
  // While labels are still being written, each position has those before its first missing one.
  const written = [...groupBy(entries, ({ fullPosition }) => fullPosition).values()].flatMap((group) => {
    const stop = group.findIndex((entry) => !exists.has(entry));
    return stop < 0 ? group : group.slice(0, stop);
  });
  if (written.length === 0) throw fileError(labelsOf(missing as Entry), "there is no such file yet");
  return {
    ...arrangement,
    entries: written.map((entry) => ({ ...entry, file: labelsOf(entry) })),
    notes: [],
  };
}
