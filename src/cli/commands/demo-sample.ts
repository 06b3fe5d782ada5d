import type { ProducerOptions } from "../../../clients/typescript/index.js";
import type { Frame } from "../../../protocol/frames.js";
import { Sample, type SampleName } from "../../simulate/sample/sample.js";

/** Where the demo's frames come from. */
export interface DemoSource {
  producerOptions: ProducerOptions;
  acquire(): Frame;
}

/** Streams a simulated organism. Its labels are tracked, and its image is there for the viewer and for intensities. */
export function sampleSource(name: SampleName, seed: number): DemoSource {
  const sample = new Sample(name, { seed });
  return {
    producerOptions: { shape: sample.shape, scale: sample.scale, channels: [name] },
    acquire: () => {
      const { t, image, labels } = sample.acquire({ image: true });
      return { t, image, labels };
    },
  };
}
