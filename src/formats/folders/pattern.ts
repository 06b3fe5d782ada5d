import { CellwireError } from "../../../protocol/errors.js";
import { withoutEnding } from "./list.js";
import type { Field, Role } from "./names.js";

const PLACEHOLDERS: Record<string, Role> = {
  well: "well",
  site: "site",
  field: "site",
  position: "position",
  pos: "position",
  p: "position",
  channel: "channel",
  c: "channel",
  z: "plane",
  plane: "plane",
  t: "time",
  time: "time",
  frame: "time",
};
const NAME_OF_ROLE: Record<Role, string> = {
  well: "well",
  site: "site",
  position: "position",
  channel: "channel",
  plane: "z",
  time: "t",
};

/** Splits a pattern into its literal texts, its stars and its placeholders. A format after a colon, as in `{t:03d}`, is ignored. */
const PARTS = /(\*|\{\w*(?::[^{}]*)?\})/;

/** Throws unless the pattern can be used. */
export function checkPattern(pattern: string): void {
  compile(pattern, false);
}

/**
 * The files whose paths end as the pattern does, and the fields that it finds in them. With `loose`, a file may have a
 * suffix and another extension, as a mask has.
 */
export function applyPattern(
  pattern: string,
  files: string[],
  loose: boolean,
): { files: string[]; fields: Field[] } {
  const { expression, roles } = compile(pattern, loose);
  const matches = files.map((file) => expression.exec(file.replaceAll("\\", "/")));
  const found = matches.filter((match) => match !== null);
  return {
    files: files.filter((_, index) => matches[index]),
    fields: roles.map((role, place) => ({
      role,
      texts: found.map((match) => match[place + 1]),
      span: [place, place],
    })),
  };
}

function compile(pattern: string, loose: boolean): { expression: RegExp; roles: Role[] } {
  const plain = pattern.replaceAll("\\", "/");
  const stem = withoutEnding(plain);
  const roles: Role[] = [];
  const source = stem.split(PARTS).map((part, place, parts) => {
    if (place % 2 === 0) return part.replace(/[^\w]/g, "\\$&");
    if (part === "*") return "[^/]*?";
    const name = /\w+/.exec(part)?.[0].toLowerCase() ?? "";
    if (!Object.hasOwn(PLACEHOLDERS, name)) {
      const known = Object.values(NAME_OF_ROLE).map((own) => `{${own}}`);
      throw new CellwireError(
        "bad_file",
        `--pattern has ${part}, but it can only have ${known.join(", ")} and *`,
      );
    }
    roles.push(PLACEHOLDERS[name]);
    if (!["time", "plane"].includes(PLACEHOLDERS[name])) return "([^/]+?)";
    // Straight after another placeholder, a counter begins where the digits do.
    return place > 1 && parts[place - 1] === "" ? "(\\d+)" : "([^/\\d]*\\d[^/]*?)";
  });
  if (roles.length === 0)
    throw new CellwireError("bad_file", "--pattern needs a placeholder, as in '{well}_{channel}_t{t}.tif'");
  const ownEnding = plain.slice(stem.length).replaceAll(".", "\\.");
  const ending = loose ? "(?:[_. -][^/\\d]*)?\\.\\w+" : ownEnding || "(?:\\.ome)?\\.\\w+";
  return { expression: new RegExp(`(?:^|/)${source.join("")}${ending}$`, "i"), roles };
}

/** The pattern that gives these fields their roles. `name` is the first file's, with its extension. */
export function patternFor(name: string, fields: Field[]): string {
  let pattern = name;
  for (const { role, span } of fields.toSorted((a, b) => b.span[0] - a.span[0])) {
    // The letters of a counter stay, so that the pattern reads like the name.
    const letters =
      role === "time" || role === "plane" ? (/^\D*(?=\d)/.exec(name.slice(...span))?.[0] ?? "") : "";
    pattern = `${pattern.slice(0, span[0])}${letters}${role ? `{${NAME_OF_ROLE[role]}}` : "*"}${pattern.slice(span[1])}`;
  }
  return pattern;
}
