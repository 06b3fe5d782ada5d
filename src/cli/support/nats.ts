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
      new Option("--nats <url>", "a NATS with JetStream, such as tls://USER:PASSWORD@HOST:4222")
        .env("CELLWIRE_NATS")
        .makeOptionMandatory(needed),
    )
    .option("--nats-creds <file>", "a NATS credentials file")
    .option("--nats-ca <file>", "the authority that NATS's certificate is from")
    .option("--nats-cert <file>", "a certificate to show to NATS")
    .option("--nats-key <file>", "its private key");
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
