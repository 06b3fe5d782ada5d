import type { JSX } from "preact";
import { Notice } from "./common/notices.js";
import { signIn, TOKEN } from "./state/access.js";

export function SignIn(): JSX.Element {
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    signIn(String(new FormData(event.currentTarget as HTMLFormElement).get("token")).trim());
  };
  return (
    <Notice title={TOKEN ? "This token does not let you look" : "This server needs a token"}>
      Whoever runs it makes one with <code>cellwire token create</code>.
      <form onSubmit={submit}>
        <input type="password" name="token" aria-label="Token" placeholder="cw_…" required />
        <button type="submit" class="primary">
          Sign in
        </button>
      </form>
    </Notice>
  );
}
