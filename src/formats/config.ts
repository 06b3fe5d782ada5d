import { dirname, resolve } from "node:path";
import { parse, TomlError } from "smol-toml";
import { CellwireError } from "../../protocol/errors.js";
import { type ModelChoice, OUTPUT_ROLES, type OutputRole } from "../core/header.js";
import { parseOverrides, resolveSettings, type SettingOverrides } from "../core/settings.js";
import { readText } from "./text.js";
import { fromUltrack, isTable, ULTRACK_SECTIONS } from "./ultrack-config.js";

export interface Config {
  settings?: SettingOverrides;
  /** Overrides by stream name, or by prefix where the key ends in `*`. */
  streams?: Record<string, SettingOverrides>;
  /** An ONNX model that segments the image. */
  model?: ModelChoice;
  /** What the model's output channels mean, also where the model is named elsewhere. */
  outputs?: OutputRole[];
  /** The hardware that runs the model, also where the model is named elsewhere. */
  provider?: string;
}

export function parseOutputs(value: unknown): OutputRole[] | undefined {
  if (value === undefined) return undefined;
  const roles = [value].flat() as OutputRole[];
  if (roles.every((role) => OUTPUT_ROLES.includes(role)) && roles.some((role) => role !== "ignore"))
    return roles;
  throw new CellwireError(
    "bad_settings",
    `model_outputs must name each output channel as one of ${OUTPUT_ROLES.join(", ")}, and at least one must not be "ignore"`,
  );
}

/**
 * The settings for one stream. A longer prefix overrides a shorter one, and the exact name overrides them
 * all.
 */
export function settingsFor({ settings, streams = {} }: Config, name: string): SettingOverrides {
  const prefixes = Object.keys(streams).filter(
    (key) => key.endsWith("*") && name.startsWith(key.slice(0, -1)),
  );
  const keys = [
    ...prefixes.sort((a, b) => a.length - b.length),
    ...(Object.hasOwn(streams, name) ? [name] : []),
  ];
  return Object.assign({}, settings, ...keys.map((key) => streams[key]));
}

export function checkConfig(config: Config): void {
  resolveSettings(config.settings);
  for (const name of Object.keys(config.streams ?? {})) resolveSettings(settingsFor(config, name));
}

/** Reads a settings file, ours or Ultrack's. `notice` is told which of Ultrack's keys do not apply. */
export function readConfig(path: string, notice: (message: string) => void): Config {
  const text = readText(path);
  try {
    const { streams = {}, model, execution_provider: provider, model_outputs: outputs, ...top } = parse(text);
    const sections = Object.entries(top).filter(([key]) => ULTRACK_SECTIONS.includes(key));
    const own = Object.entries(top).filter(([key]) => !ULTRACK_SECTIONS.includes(key));
    const ultrack = sections.length ? fromUltrack(Object.fromEntries(sections)) : undefined;
    if (!isTable(streams) || !Object.values(streams).every(isTable)) {
      throw new CellwireError("bad_settings", 'write the settings for one stream under [streams."NAME"]');
    }
    if ([model, provider].some((value) => value !== undefined && typeof value !== "string")) {
      throw new CellwireError("bad_settings", "model and execution_provider must be strings, in quotes");
    }
    const overrides = Object.entries(streams).map(([name, table]) => [
      name,
      parseOverrides(table as object, `stream "${name}"`),
    ]);
    const config: Config = {
      outputs: parseOutputs(outputs),
      provider: provider as string | undefined,
      settings: parseOverrides({ ...ultrack?.settings, ...Object.fromEntries(own) }),
      streams: Object.fromEntries(overrides),
      model: model ? { path: resolve(dirname(path), model as string) } : undefined,
    };
    checkConfig(config);
    if (ultrack?.unused.length)
      notice(`${path}: these Ultrack settings do not apply here: ${ultrack.unused.join(", ")}`);
    return config;
  } catch (error) {
    if (!(error instanceof TomlError || error instanceof CellwireError)) throw error;
    const where = error instanceof TomlError ? `${path}, line ${error.line}` : path;
    throw new CellwireError("bad_settings", `${where}: ${error.message.trimEnd()}`);
  }
}
