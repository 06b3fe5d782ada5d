import type { Command, Option } from "commander";

/** A flag that this many commands have is explained only once. */
const MIN_SHARING = 3;

const INTRODUCTION = `<!-- \`npm run docs:commands\` writes this page from the help texts in src/cli. -->

# Commands

In the cellwire folder, run a command as \`npx cellwire COMMAND\`. Each also prints this help with \`--help\`. Results and their paths go to
stdout, and messages go to stderr. [Formats](formats.md) describes the inputs and outputs.

No result is overwritten without \`--overwrite\`, except that \`track\` replaces its own preview and \`report\` its own report. \`send\` and \`tail\`
wait for the server, and reconnect by themselves. If \`send\` or \`view\` is run again, it carries on where it stopped.`;

/** The commands that can be run, with their whole names, such as "token create". */
export function leavesOf({ commands }: Command, prefix = ""): { name: string; command: Command }[] {
  return commands.flatMap((command) => {
    const name = prefix + command.name();
    return command.commands.length > 0 ? leavesOf(command, `${name} `) : { name, command };
  });
}

export function commandsPage(program: Command): string {
  const help = program.createHelp();
  const leaves = leavesOf(program);
  const rowOf = (option: Option): string => {
    const required = option.mandatory ? " It is required." : "";
    return `| \`${option.flags}\` | ${sentenceOf(help.optionDescription(option))}${required} |`;
  };
  const all = leaves.flatMap(({ command }) => command.options.map(rowOf));
  const isShared = (row: string): boolean => all.filter((other) => other === row).length >= MIN_SHARING;
  const sections = leaves.flatMap(({ name, command }) => {
    const given = command.registeredArguments.filter(({ description }) => description);
    const own = [
      ...given.map((one) => `| \`${one.name()}\` | ${sentenceOf(one.description)} |`),
      ...command.options.map(rowOf).filter((row) => !isShared(row)),
    ];
    const shared = command.options
      .filter((option) => isShared(rowOf(option)))
      .map(({ long }) => `\`${long}\``);
    return [
      `## ${name}`,
      `\`cellwire ${name} ${command.usage()}\``,
      sentenceOf(command.description()),
      ...(own.length > 0 ? [tableOf(own)] : []),
      ...(shared.length > 0 ? [`It takes these [shared flags](#shared-flags): ${shared.join(", ")}.`] : []),
    ];
  });
  const parts = [INTRODUCTION, ...sections, "## Shared flags", tableOf([...new Set(all.filter(isShared))])];
  return `${parts.join("\n\n")}\n`;
}

function sentenceOf(text: string): string {
  return `${text[0].toUpperCase()}${text.slice(1).replaceAll("*", "\\*").replaceAll("_", "\\_")}.`;
}

function tableOf(rows: string[]): string {
  return ["| Argument | Meaning |", "| --- | --- |", ...rows].join("\n");
}
