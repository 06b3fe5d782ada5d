import { z } from "zod";
import * as client from "../../clients/typescript/index.js";
import { eventSchemas, replySchemas } from "../../protocol/events.js";
import * as protocol from "../../protocol/index.js";
import { requestSchemas } from "../../protocol/requests.js";
import { createProgram } from "../../src/cli/program.js";
import { SETTING_NAMES } from "../../src/core/settings.js";
import { FORMAT_NAMES } from "../../src/formats/results/export.js";
import * as library from "../../src/index.js";
import { HEALTH_ALERTS } from "../../src/lineage/health.js";
import { WATCHED_ALERTS } from "../../src/server/alerts/problems.js";
import { ROUTES } from "../../src/server/http/app.js";

const PROGRAM = await createProgram();

/** The paths of a schema's fields and of its fixed values. Those that must be there end in "!". */
function fieldsOf(schema) {
  const walk = (node, path) => {
    const tag = ["kind", "action"].map((name) => node.properties?.[name]?.const).find(Boolean);
    const here = tag ? `${path}(${tag})` : path;
    return [
      ...(node.enum ?? []).map((value) => `${here}=${value}`),
      ...(node.anyOf ?? node.oneOf ?? []).flatMap((option) => walk(option, here)),
      ...(node.items ? walk(node.items, here) : []),
      ...Object.entries(node.properties ?? {}).flatMap(([name, field]) => [
        `${here}.${name}${node.required?.includes(name) ? "!" : ""}`,
        ...walk(field, `${here}.${name}`),
      ]),
    ];
  };
  return schema instanceof z.ZodType ? walk(z.toJSONSchema(schema, { unrepresentable: "any" }), "") : [];
}

function membersOf(value) {
  const inherited = (prototype) =>
    !prototype || [Object.prototype, Error.prototype].includes(prototype)
      ? []
      : [...Object.getOwnPropertyNames(prototype), ...inherited(Object.getPrototypeOf(prototype))];
  const statics = typeof value === "function" ? Object.getOwnPropertyNames(value) : [];
  return [...inherited(value.prototype), ...statics].filter(
    (name) => !["constructor", "length", "name", "prototype"].includes(name),
  );
}

function flagsOf(command, path = "command") {
  const own = [path, command.options.map(({ long }) => long)];
  return [own, ...command.commands.flatMap((below) => flagsOf(below, `${path} ${below.name()}`))];
}

/** Everything that other programs can depend on, by part. What a client sends is under names that start with "takes". */
export function surface() {
  const named = (prefix, schemas) =>
    Object.entries(schemas).map(([type, schema]) => [`${prefix} ${type}`, fieldsOf(schema)]);
  const parts = [
    ...Object.entries({ cellwire: library, "cellwire/client": client, "cellwire/protocol": protocol }).map(
      ([name, module]) => [
        `export ${name}`,
        Object.entries(module).flatMap(([key, value]) => [
          key,
          ...membersOf(value).map((member) => `${key}.${member}`),
        ]),
      ],
    ),
    ...flagsOf(PROGRAM),
    ["settings", SETTING_NAMES],
    ["formats", FORMAT_NAMES],
    ["alerts", [...HEALTH_ALERTS, ...WATCHED_ALERTS]],
    ...named("takes", requestSchemas),
    ...named("sends", { ...eventSchemas, ...replySchemas }),
    ...ROUTES.flatMap(({ method, path, role, parameters, body, returns }) => [
      [`takes ${method} ${path}`, [`role=${role}`, ...fieldsOf(parameters), ...fieldsOf(body)]],
      [`sends ${method} ${path}`, fieldsOf(returns)],
    ]),
  ];
  return Object.fromEntries(parts.map(([name, items]) => [name, [...new Set(items)].sort()]));
}

/** A Python script that prints the Python client's surface in the same form. */
export const PYTHON_SURFACE = `
import importlib, inspect
sys.path.insert(0, "clients/python/src")
found = {}
def signature(name, value):
    try:
        given = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return [name]
    return [name] + [f"{name}({p.name}{'' if p.kind is p.KEYWORD_ONLY else f' at {i}'}){'!' if p.default is p.empty else ''}" for i, p in enumerate(given)]
for module in ["cellwire", "cellwire.calibration", "cellwire.napari", "cellwire.pymmcore", "cellwire.pycromanager"]:
    loaded = importlib.import_module(module)
    for name in loaded.__all__:
        value = getattr(loaded, name)
        members = [key for key in dir(value) if key[0] != "_" and not hasattr(Exception, key)] if inspect.isclass(value) else []
        found[f"python {module}.{name}"] = sorted(signature("", value)[1:] + [item for key in members for item in signature(key, getattr(value, key))])
send = importlib.import_module("cellwire._send.command").create_parser()._subparsers._group_actions[0].choices["send"]
found["python -m cellwire send"] = sorted(flag for action in send._actions for flag in action.option_strings)
print(json.dumps(found))`;
