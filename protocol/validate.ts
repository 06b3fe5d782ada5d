import type { z } from "zod";
import { CellwireError, type ErrorCode } from "./errors.js";

// These two are chosen to keep an error message short enough to read.
const MAX_ISSUES = 3;
const MAX_ISSUE_LENGTH = 300;

/** Parses `value`, or throws an error that names the offending fields of `subject`. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, code: ErrorCode, subject: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const causes = result.error.issues
    .slice(0, MAX_ISSUES)
    .map(({ path, message }) =>
      (path.length ? `${path.join(".")}: ${message}` : message).slice(0, MAX_ISSUE_LENGTH),
    );
  throw new CellwireError(code, `${subject}: ${causes.join("; ")}`);
}
