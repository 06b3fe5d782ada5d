import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const { dirname, join } = posix;

function filesUnder(folder, ending) {
  return readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name.replaceAll("\\", "/")))
    .filter((path) => ending.test(path));
}

/** Each import between our own TypeScript files as [from, to]. Type imports and dynamic imports count too. */
export function typeScriptImports(...folders) {
  return folders
    .flatMap((folder) => filesUnder(folder, /\.tsx?$/))
    .flatMap((file) =>
      [...readFileSync(file, "utf8").matchAll(/(?:from |import ?\(?\s*)"(\.[^"]+)\.js"/g)].map(([, path]) => {
        const stem = join(dirname(file), path);
        return [file, existsSync(`${stem}.tsx`) ? `${stem}.tsx` : `${stem}.ts`];
      }),
    );
}

/** The same for the relative imports of a Python package, those inside functions and for type checking included. */
export function pythonImports(folder) {
  return filesUnder(folder, /\.py$/).flatMap((file) =>
    [...readFileSync(file, "utf8").matchAll(/^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)/gm)].flatMap(
      ([, dots, module, names]) => {
        const stem = join(dirname(file), "../".repeat(dots.length - 1), module.replaceAll(".", "/"));
        if (existsSync(`${stem}.py`)) return [[file, `${stem}.py`]];
        return names
          .match(/\w+/g)
          .map((name) => [
            file,
            join(stem, existsSync(join(stem, `${name}.py`)) ? `${name}.py` : "__init__.py"),
          ]);
      },
    ),
  );
}

/** One circle for each import that closes one, written as "a → b → a". */
export function findCircles(imports) {
  const targets = new Map();
  for (const [from, to] of imports) if (from !== to) targets.set(from, new Set(targets.get(from)).add(to));
  const circles = [];
  const finished = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) circles.push([...path.slice(path.indexOf(node)), node].join(" → "));
    else if (!finished.has(node)) {
      for (const target of targets.get(node) ?? []) visit(target, [...path, node]);
      finished.add(node);
    }
  };
  for (const node of targets.keys()) visit(node, []);
  return circles;
}

/** The imports between folders. Folders deeper than `depth` count as part of the folder that holds them. */
export function betweenFolders(imports, depth = Infinity) {
  return imports.map((files) => files.map((file) => dirname(file).split("/").slice(0, depth).join("/")));
}
