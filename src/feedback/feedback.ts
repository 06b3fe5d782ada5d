import { openFramesOf } from "../../protocol/earlier.js";
import type { Body } from "../../protocol/events.js";
import type { Rule } from "../../protocol/feedback.js";
import type { Stage } from "../../protocol/requests.js";
import { isSupersedable } from "../../protocol/supersede.js";
import { gridOf } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Instant, secondsBetween } from "../core/instant.js";
import { checkRules } from "./check.js";
import { type FollowMemory, follow } from "./follow.js";
import { type Renaming, renameIn } from "./rename.js";
import { familyIn, type PendingCommand, type RuleFrame, type Scene } from "./scene.js";
import { darken, type StimulateMemory, stimulate } from "./stimulate.js";
import { type TriggerMemory, triggerOnCommit, triggerOnWindow } from "./trigger.js";

/** A stream's rules with all that they remember, as it is stored. */
export interface FeedbackState {
  nextCommand: number;
  active: ActiveRule[];
  /** The newest frame that the rules have seen. */
  now: Scene["now"] & { arrived: number; monotonic?: Instant["monotonic"]; stage?: Stage };
  /** The longer of the recent pauses between frames, in seconds. */
  pause: number;
  /** The stage's positions in the last frames. The first release stored none. */
  stages?: { t: number; stage: Stage }[];
}

interface ActiveRule {
  rule: Rule;
  memory: FollowMemory & TriggerMemory & StimulateMemory;
}

/** The results of one frame, or of the stream's end. */
export interface Results {
  provisional?: Body<"provisional">;
  /** When the frame reached the server, in Unix seconds and by the monotonic clock. */
  arrived: number;
  monotonic?: Instant["monotonic"];
  commits: Body<"commit">[];
  ended: boolean;
}

/** Unless its rule has a `ttl`, a command holds for this many pauses between frames, and at least this many seconds. */
const TTL_PAUSES = 5;
const MIN_TTL = 30;
/** The share of a long pause that is still remembered one frame later. */
const PAUSE_DECAY = 0.9;
/** The pause that is assumed until one has been seen, in seconds: that of a usual time-lapse. */
const FIRST_PAUSE = 300;

/** A trigger may be about a frame as old as the window and a gap. This covers all but extreme settings. */
const MAX_KEPT_STAGES = 64;

/** Turns a stream's results into commands. */
export class Feedback {
  readonly state: FeedbackState;
  readonly #header: Header;
  #issued: Body<"command">[] = [];

  constructor(header: Header, state?: FeedbackState) {
    this.#header = header;
    this.state = state ?? { nextCommand: 1, active: [], now: { t: -1, seconds: 0, arrived: 0 }, pause: 0 };
  }

  get rules(): Rule[] {
    return this.state.active.map(({ rule }) => rule);
  }

  /** Why the follow rule has stopped itself, if it has. */
  get haltReason(): string | undefined {
    return this.state.active.find(({ memory }) => memory.halted)?.memory.halted?.message;
  }

  /** Adds or replaces a rule, for the frames after `since`. `withDescendants` looks into the committed lineage. */
  set(rule: Rule, since: number, withDescendants: (tracks: number[]) => number[]): Body<"command">[] {
    checkRules([rule, ...this.rules.filter(({ id }) => id !== rule.id)], this.#header);
    const commands = this.remove(rule.id);
    const tracks = rule.kind === "follow" ? [] : (rule.tracks ?? []);
    const roots = rootsOf(rule);
    const family = [...new Set([...roots, ...withDescendants(roots)])];
    const active = { rule, memory: { since, tracks, family } };
    // The follow rule runs first, since light masks allow for its move.
    if (rule.kind === "follow") this.state.active.unshift(active);
    else this.state.active.push(active);
    return commands;
  }

  remove(id: string): Body<"command">[] {
    for (const active of this.state.active) if (active.rule.id === id) this.#darken(active);
    this.state.active = this.state.active.filter(({ rule }) => rule.id !== id);
    return this.#issued.splice(0);
  }

  /** Returns whether the rules themselves have changed. */
  rename(renaming: Renaming): boolean {
    const before = JSON.stringify(this.rules);
    for (const active of this.state.active) active.rule = renameIn(active.rule, active.memory, renaming);
    return JSON.stringify(this.rules) !== before;
  }

  react({ provisional, arrived, monotonic, commits, ended }: Results): Body<"command">[] {
    // After a restart the newest frame is tracked again, and must not be acted on again.
    const fresh = provisional && provisional.t > this.state.now.t ? provisional : undefined;
    if (fresh) this.#advanceClock(fresh, { unix: arrived, monotonic });
    const window = fresh && openFramesOf(fresh);
    let nextStage = this.state.now.stage;
    for (const active of this.state.active) {
      const { rule, memory } = active;
      const steer = (frames: RuleFrame[]): void => {
        const scene = this.#scene(rule, frames, nextStage);
        if (rule.kind === "follow") nextStage = follow(rule, memory, scene) ?? nextStage;
        if (rule.kind === "stimulate") stimulate(rule, memory, scene);
      };
      if (window && rule.on !== "committed") {
        if (rule.kind === "trigger") triggerOnWindow(rule, memory, this.#scene(rule, window));
        else steer(window);
      }
      for (const commit of commits) {
        if (rule.kind === "trigger") triggerOnCommit(rule, memory, this.#scene(rule, [commit]));
        else if (rule.on === "committed" && !ended) steer([commit]);
        memory.family = [...familyIn(memory.family, [commit])];
      }
      if (ended) this.#darken(active);
    }
    const issued = this.#issued.splice(0);
    return issued.filter(
      (command) =>
        !isSupersedable(command) ||
        command === issued.findLast(({ rule, kind }) => rule === command.rule && kind === command.kind),
    );
  }

  #advanceClock({ t, time, stage }: Body<"provisional">, arrived: Instant): void {
    const { now, pause } = this.state;
    // The time across a restart is not measured, since the server may have been down or its clock set.
    const elapsed = secondsBetween({ unix: now.arrived, monotonic: now.monotonic }, arrived);
    if (elapsed !== undefined) this.state.pause = Math.max(elapsed, PAUSE_DECAY * pause);
    const { unix, monotonic } = arrived;
    this.state.now = { t, seconds: time ?? monotonic?.seconds ?? unix, arrived: unix, monotonic, stage };
    if (stage) this.state.stages = [...(this.state.stages ?? []), { t, stage }].slice(-MAX_KEPT_STAGES);
  }

  #darken({ rule, memory }: ActiveRule): void {
    if (rule.kind === "stimulate") darken(rule, memory, this.#scene(rule, []));
  }

  #scene(rule: Rule, frames: RuleFrame[], nextStage?: Stage): Scene {
    const { t, seconds, arrived } = this.state.now;
    const issue = (command: PendingCommand): number => {
      const alwaysSafe =
        command.kind === "withdraw" || (command.kind === "stimulate" && command.mask.length === 0);
      const ttl = alwaysSafe
        ? null
        : (rule.ttl ?? Math.ceil(Math.max(MIN_TTL, TTL_PAUSES * (this.state.pause || FIRST_PAUSE))));
      const id = this.state.nextCommand++;
      this.#issued.push({
        type: "command",
        id,
        rule: rule.id,
        t,
        ttl,
        expires: ttl && arrived + ttl,
        ...command,
      });
      return id;
    };
    const { settings } = this.#header;
    const stageAt = (at: number): Stage | undefined =>
      frames.find((frame) => frame.t === at)?.stage ??
      this.state.stages?.find((frame) => frame.t === at)?.stage;
    const isFollowing = this.rules.some(({ kind }) => kind === "follow");
    const grid = gridOf(this.#header);
    return { frames, grid, settings, now: { t, seconds }, nextStage, isFollowing, stageAt, issue };
  }
}

/** The tracks that a rule takes together with their descendants. */
function rootsOf(rule: Rule): number[] {
  if (rule.kind !== "follow") return rule.lineages ?? [];
  return rule.track ? [rule.track] : [];
}
