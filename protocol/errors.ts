/** Each stable error code, and whether the same request may succeed later. */
const RETRY = {
  bad_message: false,
  bad_frame: false,
  bad_settings: false,
  bad_rule: false,
  bad_edit: false,
  stale_edit: false,
  bad_file: false,
  bad_cursor: false,
  time_reversed: false,
  stream_mismatch: false,
  stream_ended: false,
  not_found: false,
  not_open: false,
  unsupported: false,
  unauthorized: false,
  forbidden: false,
  over_limit: true,
  disk_full: true,
  stream_busy: true,
  no_credit: true,
  unavailable: true,
  internal: false,
} as const;

export type ErrorCode = keyof typeof RETRY;

/**
 * A failure with a stable `code` and a message that names the cause.
 *
 * @example
 * catch (error) { if (error instanceof CellwireError && error.code === "bad_frame") console.error(error.message); }
 */
export class CellwireError extends Error {
  override readonly name = "CellwireError";
  readonly code: ErrorCode;
  readonly retry: boolean;

  constructor(code: ErrorCode, message: string, retry: boolean = RETRY[code]) {
    super(message);
    this.code = code;
    this.retry = retry;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function asCellwireError(error: unknown): CellwireError {
  return error instanceof CellwireError ? error : new CellwireError("internal", messageOf(error));
}
