import type { JSX } from "preact";
import { shortNumber } from "../../figures/figure.js";
import type { Command, Rule } from "../../typescript/index.js";
import { Action } from "../common/action.js";
import { counted } from "../common/text.js";
import { may } from "../state/access.js";
import { changeRule, follow, toggleTool } from "../state/actions.js";
import { field } from "../state/address.js";
import { useLatest } from "../state/latest.js";
import { PANEL_PAUSE_MS, type PanelProps, Section } from "./parts.js";

/** Chosen to fill a few screens of the panel. */
const MAX_LISTED = 50;

function describeRule(rule: Rule): string {
  if (rule.kind === "follow")
    return rule.track ? `Follow track ${rule.track}` : "Follow the cell that was nearest the centre";
  if (rule.kind === "stimulate") {
    const named = (rule.tracks?.length ?? 0) + (rule.lineages?.length ?? 0);
    const part = rule.part && rule.part !== "whole" ? `the ${rule.part} of ` : "";
    const targets = rule.tracks || rule.lineages ? counted(named, "target") : "all cells";
    return `Light ${part}${targets}${rule.region ? ", in a region" : ""}${rule.feature ? `, by ${rule.feature}` : ""}`;
  }
  const condition = rule.feature ? `${rule.feature} ${rule.when} ${rule.threshold}` : rule.when;
  return `“${rule.name ?? rule.id}” on ${condition}${rule.region ? ", in a region" : ""}`;
}

function describeCommand(command: Command): string {
  if (command.kind === "move")
    return `Move to ${Object.values(command.position)
      .map((at) => at.toFixed(1))
      .join(", ")}`;
  if (command.kind === "trigger") return `“${command.name}”: track ${command.track_id}`;
  if (command.kind === "withdraw") return `“${command.name}” withdrawn`;
  if (command.kind === "stimulate")
    return command.tracks.length ? `Light ${counted(command.tracks.length, "cell")}` : "Light off";
  return command.message;
}

export function ControlPanel({ session, rules }: PanelProps): JSX.Element {
  const { remote, feedback } = session.stream;
  const log = useLatest(
    () => (feedback.value < 0 ? undefined : () => remote.query("commands", { limit: MAX_LISTED })),
    PANEL_PAUSE_MS,
  );
  return (
    <>
      <Section title="Rules">
        {rules.value?.length === 0 && <p class="quiet">No rule is steering the microscope.</p>}
        <ul class="rows">
          {rules.value?.map((rule) => (
            <li key={rule.id}>
              <span>{describeRule(rule)}</span>
              {may("control") && (
                <Action label="Remove" run={() => changeRule(session, rule.id, "Rule removed.")} />
              )}
            </li>
          ))}
        </ul>
        {may("control") && (
          <div class="actions">
            <Action
              label="Follow selected cell"
              disabled={field.track.value === undefined || session.hasEnded}
              run={() => follow(session)}
            />
            <Action
              label="Draw trigger region"
              disabled={session.hasEnded}
              pressed={session.tool.value === "region"}
              run={() => toggleTool(session, "region")}
            />
          </div>
        )}
      </Section>
      <Section title="Commands">
        {log?.items.length === 0 && <p class="quiet">None so far.</p>}
        <ol class="rows commands">
          {log?.items.map(({ command, status, detail }) => (
            <li key={command.id} title={detail ?? undefined}>
              <span class="quiet">{shortNumber(command.t)}</span>
              <span>{describeCommand(command)}</span>
              <span class={status === "failed" || status === "expired" ? "warning" : "quiet"}>
                {status ?? "no answer"}
              </span>
            </li>
          ))}
        </ol>
      </Section>
    </>
  );
}
