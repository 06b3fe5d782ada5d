import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { messageOf } from "../../../protocol/errors.js";
import type { Command } from "../../../protocol/feedback.js";
import type { Frame } from "../../../protocol/frames.js";
import { fileError } from "../../formats/errors.js";
import type { Input } from "../../formats/read/input.js";
import { readStageFile, stageFilesOf } from "../../formats/read/stage-file.js";
import { CommandFiles } from "../../formats/write/command-files.js";
import { say } from "./terminal.js";

/** A new frame waits this long for its stage file, in case the macro writes that second. */
const MAX_WAIT_MS = 3000;
const POLL_MS = 100;

/** The link to a macro in a microscope's own software, for one position: stage positions come in, and commands go out. */
export class MacroLink {
  readonly #files: CommandFiles;
  /** The frames before this one were on disk at the start, so their commands are out of date. */
  readonly #firstLiveT: number;
  #expectsStage = true;

  /** Each position has a sub-folder, named by the part of its stream's name after `stream`. */
  static async open(folder: string, stream: string, name: string, input: Input): Promise<MacroLink> {
    const position = name.slice(stream.length + 1).replace(/[^\p{L}\p{N}_-]/gu, "_");
    const files = new CommandFiles(join(folder, position));
    await files.prepare().catch((error) => {
      throw fileError(folder, `commands cannot be written there: ${messageOf(error)}`);
    });
    return new MacroLink(files, input.times.at(-1) ?? 0);
  }

  private constructor(files: CommandFiles, firstLiveT: number) {
    this.#files = files;
    this.#firstLiveT = firstLiveT;
  }

  readonly onCommand = async (command: Command): Promise<void> => {
    if (command.kind === "notice") say(`"${command.stream}": rule ${command.rule}: ${command.message}`);
    else if (command.t < this.#firstLiveT) throw new Error("a newer frame was on disk already");
    await this.#files.write(command).catch((error) => {
      say(`warning: a command could not be written: ${messageOf(error)}`);
      throw error;
    });
  };

  /** The frame with the position from its stage file. Without one, it is still tracked. */
  async withStage(frame: Frame, input: Input, index: number): Promise<Frame> {
    const [file] = input.filesOf(index);
    const neighbour = index === 0 ? 1 : index - 1;
    const paths = stageFilesOf(
      file,
      frame.t,
      neighbour < input.times.length && input.filesOf(neighbour)[0] === file,
    );
    const deadline =
      performance.now() + (this.#expectsStage && frame.t >= this.#firstLiveT ? MAX_WAIT_MS : 0);
    let cause = `there is no file ${paths[0]}`;
    while (true) {
      try {
        const stage = readStageFile(paths);
        this.#expectsStage ||= stage !== undefined;
        if (stage) return { ...frame, stage };
      } catch (error) {
        cause = messageOf(error);
        this.#expectsStage = true;
      }
      if (performance.now() >= deadline) break;
      await setTimeout(POLL_MS);
    }
    if (this.#expectsStage) say(`warning: frame ${frame.t} has no stage position: ${cause}`);
    this.#expectsStage = false;
    return frame;
  }
}
