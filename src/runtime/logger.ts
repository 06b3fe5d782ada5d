type Log = (fields: { event: string; [name: string]: unknown }, message: string) => void;

/** Where a server writes its log. A pino logger fits. */
export interface Logger {
  info: Log;
  warn: Log;
  error: Log;
}

export const SILENT: Logger = { info() {}, warn() {}, error() {} };
