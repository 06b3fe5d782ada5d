import { readFile } from "node:fs/promises";
import type { InferenceSession, Tensor } from "onnxruntime-web";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import { fileError } from "../formats/errors.js";

type Runtime = typeof import("onnxruntime-web");

/** A loaded ONNX graph. */
export interface Session {
  inputs: InferenceSession["inputMetadata"];
  /** Takes float32 tensors in the order of `inputs`, and returns the first output. */
  run(...inputs: { data: Float32Array; dims: readonly number[] }[]): Promise<Tensor>;
}

/** ONNX Runtime's level for fatal messages only. Other failures are thrown, and reported by us. */
const LOG_FATAL_ONLY = 4 as const;
/** The package is optional, so the compiler must not look for it. */
const NATIVE_PACKAGE = "onnxruntime-node";

let loading: Promise<{ runtime: Runtime; nativeFailure?: string }> | undefined;

/** npm leaves out the native runtime when its install script cannot reach the internet. WebAssembly then stands in. */
function loadRuntime(): NonNullable<typeof loading> {
  loading ??= import(NATIVE_PACKAGE).then(
    (runtime: Runtime) => ({ runtime }),
    async (error) => {
      const runtime = await import("onnxruntime-web");
      runtime.env.wasm.numThreads = 1;
      return { runtime, nativeFailure: messageOf(error) };
    },
  );
  return loading;
}

/** Whether graphs run natively. In WebAssembly, they are several times slower. */
export async function isNative(): Promise<boolean> {
  return (await loadRuntime()).nativeFailure === undefined;
}

/**
 * `source` is a path, or the bytes of a graph that is known to be sound. The default is one thread, because
 * frames are already spread over the cores.
 */
export async function openSession(
  source: string | Uint8Array,
  provider = "cpu",
  threads = 1,
): Promise<Session> {
  const { runtime, nativeFailure } = await loadRuntime();
  if (nativeFailure && provider !== "cpu") {
    const message = `the provider "${provider}" needs the package ${NATIVE_PACKAGE}, which did not load: ${nativeFailure}`;
    throw new CellwireError("unsupported", message);
  }
  const options = {
    executionProviders: [nativeFailure ? "wasm" : provider],
    intraOpNumThreads: threads,
    logSeverityLevel: LOG_FATAL_ONLY,
    // A thread that spins while it waits would take a core from the other frames.
    extra: { session: { intra_op: { allow_spinning: "0" } } },
  };
  const create = async (): Promise<InferenceSession> => {
    if (typeof source !== "string") return runtime.InferenceSession.create(source, options);
    if (nativeFailure) return runtime.InferenceSession.create(await readFile(source), options);
    return runtime.InferenceSession.create(source, options);
  };
  const session = await create().catch((error) => {
    const name = typeof source === "string" ? source : "the network";
    throw fileError(name, `it does not load on the provider "${provider}": ${messageOf(error)}`);
  });
  return {
    inputs: session.inputMetadata,
    async run(...inputs) {
      const feeds = inputs.map(({ data, dims }, index) => [
        session.inputNames[index],
        new runtime.Tensor("float32", data, dims),
      ]);
      return (await session.run(Object.fromEntries(feeds)))[session.outputNames[0]];
    },
  };
}
