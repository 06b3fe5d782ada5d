import { resolve } from "node:path";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import type { ModelChoice, ModelNeeds } from "../core/header.js";
import { fileError } from "../formats/errors.js";
import { loadModel } from "./model.js";
import { loadNetwork } from "./network.js";
import { locateTaught } from "./taught.js";

/** Runs a model once, so that a fault in it shows before any frame depends on it. */
export async function checkModel(choice: ModelChoice): Promise<ModelChoice & ModelNeeds> {
  const pixel = Float32Array.of(0);
  const doesNotRun = (error: unknown): never => {
    // A model that does not even load has been named in the error already.
    if (error instanceof CellwireError && error.code === "bad_file") throw error;
    throw fileError(choice.path, `the model does not run: ${messageOf(error)}`);
  };
  const found = locateTaught(choice.path);
  if (found) {
    const { weights, channels, taught } = found;
    await loadNetwork(
      weights,
      choice.provider,
    )({ values: pixel, detail: pixel, height: 1, width: 1 }).catch(doesNotRun);
    return { path: resolve(weights), provider: choice.provider, channels, dimensions: 2, taught };
  }
  const { predict, channels, dimensions } = await loadModel(choice);
  await predict(new Array(channels ?? 1).fill(pixel), [1, 1, 1]).catch(doesNotRun);
  return { ...choice, path: resolve(choice.path), channels, dimensions };
}
