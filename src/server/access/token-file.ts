import { createHash, randomBytes } from "node:crypto";
import { mkdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import * as z from "zod";
import { type Grant, grantSchema } from "../../../protocol/access.js";
import { CellwireError } from "../../../protocol/errors.js";
import { printable } from "../../../protocol/fields.js";
import { validate } from "../../../protocol/validate.js";
import { errorCodeOf, unreadable } from "../../formats/errors.js";
import { readText } from "../../formats/text.js";
import { writeDurably } from "../../store/files/durable.js";

/** A token has 256 random bits, as many as its hash, which is far too many to guess. */
const TOKEN_BYTES = 32;
const SHA256_HEX_LENGTH = 64;

const entrySchema = grantSchema.extend({
  name: printable,
  sha256: z.string().length(SHA256_HEX_LENGTH),
  created: z.string(),
});
const fileSchema = z.object({ format: z.literal(1), tokens: z.array(entrySchema) });

export type TokenEntry = z.infer<typeof entrySchema>;

/** This name cannot clash with a stream's folder, because those never have a dot in their names. */
function tokenPath(data: string): string {
  return join(data, "tokens.json");
}

/** A token is random and long, so it does not need the slow hash that a password would. */
export function hashOf(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

export function randomToken(): string {
  return `cw_${randomBytes(TOKEN_BYTES).toString("base64url")}`;
}

/** Returns undefined if the folder has no token file. */
export async function readTokens(data: string): Promise<TokenEntry[] | undefined> {
  const path = tokenPath(data);
  try {
    await stat(path);
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(errorCodeOf(error))) return undefined;
    throw unreadable(path, error);
  }
  let content: unknown;
  try {
    content = JSON.parse(readText(path));
  } catch (error) {
    throw unreadable(path, error instanceof SyntaxError ? new Error("it is not JSON") : error);
  }
  return validate(fileSchema, content, "bad_file", path).tokens;
}

async function writeTokens(data: string, tokens: TokenEntry[]): Promise<void> {
  await mkdir(dirname(tokenPath(data)), { recursive: true });
  await writeDurably(tokenPath(data), `${JSON.stringify({ format: 1, tokens }, null, 2)}\n`);
}

/** Returns the new token. Only its hash is stored, so it cannot be shown again. */
export async function createToken(data: string, grant: Grant & { name: string }): Promise<string> {
  const tokens = (await readTokens(data)) ?? [];
  if (tokens.some(({ name }) => name === grant.name))
    throw new CellwireError(
      "bad_settings",
      `there is already a token "${grant.name}"; revoke it, or choose another name`,
    );
  const token = randomToken();
  const entry = { ...grant, sha256: hashOf(token), created: new Date().toISOString() };
  await writeTokens(data, [...tokens, validate(entrySchema, entry, "bad_settings", "bad token")]);
  return token;
}

export async function revokeToken(data: string, name: string): Promise<void> {
  const tokens = (await readTokens(data)) ?? [];
  if (!tokens.some((token) => token.name === name))
    throw new CellwireError("not_found", `${data} has no token "${name}"`);
  await writeTokens(
    data,
    tokens.filter((token) => token.name !== name),
  );
}
