import { type Command, InvalidArgumentError, Option } from "commander";
import { ROLES, type Role } from "../../../protocol/access.js";
import { createToken, readTokens, revokeToken } from "../../server/access/token-file.js";
import { commaList, repeated } from "../support/options.js";
import { print, printable, say } from "../support/terminal.js";

function roleList(text: string): Role[] {
  const names = commaList(text) as Role[];
  if (names.length && names.every((name) => ROLES.includes(name))) return names;
  throw new InvalidArgumentError(`It must be some of ${ROLES.join(",")}.`);
}

export function addToken(program: Command): void {
  const token = program
    .command("token")
    .description("create, list and revoke a server's access tokens, also while it runs");
  const subcommand = (usage: string, description: string): Command =>
    token
      .command(usage)
      .description(description)
      .option("--data <dir>", "the server's data folder", "cellwire-data");
  subcommand("create <name>", "create a token, and print it")
    .addOption(
      new Option("--roles <names>", `what the token allows, with commas between: ${ROLES.join(", ")}`)
        .argParser(roleList)
        .default(["observe"], "observe"),
    )
    .option(
      "--stream <name>",
      "limit the token to this stream, or to a prefix that ends in *; repeat the flag for more",
      repeated,
    )
    .action(
      async (name: string, { data, roles, stream }: { data: string; roles: Role[]; stream?: string[] }) => {
        await print(await createToken(data, { name, roles, streams: stream }));
        say(
          `Save this token, because it cannot be shown again: only its hash is stored. Every client of ${data} now needs a token`,
        );
      },
    );
  subcommand("list", "print each token's name, roles and streams").action(
    async ({ data }: { data: string }) => {
      const tokens = await readTokens(data);
      if (!tokens) say(`${data} has no tokens, so its server is open to everyone on its machine`);
      for (const { name, roles, streams = ["*"], created } of tokens ?? [])
        await print([name, roles.join(","), streams.join(","), created].map(printable).join("\t"));
    },
  );
  subcommand("revoke <name>", "withdraw a token, and close its connections").action(
    (name: string, { data }: { data: string }) => revokeToken(data, name),
  );
}
