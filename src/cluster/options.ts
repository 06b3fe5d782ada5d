export interface NatsOptions {
  /** `nats://` or `tls://`, with `USER:PASSWORD@` or `TOKEN@` where needed. Several hosts go between commas. */
  url: string;
  /** The text of a NATS credentials file. */
  creds?: string;
  /** PEM: the authority to trust, and this client's own certificate and key. */
  ca?: string;
  cert?: string;
  key?: string;
}
