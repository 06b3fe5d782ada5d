import { type Command, Option } from "commander";
import { CellwireError } from "../../../protocol/errors.js";
import type { NatsOptions } from "../../cluster/options.js";
import { readText } from "../../formats/text.js";

export interface NatsFlags {
  nats?: string;
  natsCreds?: string;
  natsCa?: string;
  natsCert?: string;
  natsKey?: string;
}

export function withNats(command: Command, needed: boolean): Command {
  return command
    .addOption(
      new Option("--nats <url>", "a NATS server with JetStream, such as tls://USER:PASSWORD@HOST:4222")
        .env("CELLWIRE_NATS")
        .makeOptionMandatory(needed),
    )
    .option("--nats-creds <file>", "a NATS credentials file")
    .option("--nats-ca <file>", "the certificate authority of the NATS server")
    .option("--nats-cert <file>", "a client certificate for the NATS server")
    .option("--nats-key <file>", "the private key of --nats-cert");
}

export function natsFrom({
  nats: url,
  natsCreds,
  natsCa,
  natsCert,
  natsKey,
}: NatsFlags): NatsOptions | undefined {
  const [creds, ca, cert, key] = [natsCreds, natsCa, natsCert, natsKey].map((path) => path && readText(path));
  if (!url && (creds || ca || cert || key))
    throw new CellwireError("bad_settings", "the --nats-… flags need --nats");
  if (Boolean(cert) !== Boolean(key))
    throw new CellwireError("bad_settings", "--nats-cert and --nats-key go together");
  return url ? { url, creds, ca, cert, key } : undefined;
}
