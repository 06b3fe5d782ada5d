import "./styles/base.css";
import "./styles/overview.css";
import "./styles/stream.css";
import "./styles/panels.css";
import "./styles/analysis.css";
import { type JSX, render } from "preact";
import { useEffect } from "preact/hooks";
import { AnalysisPage } from "./analysis/page.js";
import { Notice, Toast } from "./common/notices.js";
import { Header } from "./header.js";
import { Overview } from "./overview/overview.js";
import { SignIn } from "./sign-in.js";
import { grant } from "./state/access.js";
import { field } from "./state/address.js";
import { connect, connection, streams } from "./state/connection.js";
import { StreamPage } from "./stream-page.js";

function Page(): JSX.Element {
  const name = field.stream.value;
  useEffect(() => {
    document.title = name === undefined ? "cellwire" : `${name} · cellwire`;
  }, [name]);
  if (grant.value === "refused") return <SignIn />;
  if (name === undefined) return field.page.value === "analysis" ? <AnalysisPage /> : <Overview />;
  const stream = streams.value.get(name);
  if (stream) return <StreamPage key={`${stream.epoch} ${name}`} stream={stream} />;
  if (connection.value !== "connected") return <Notice title="Connecting…" />;
  return (
    <Notice title={`There is no stream “${name}”`}>
      It will show here as soon as a microscope opens it. <a href="#all">See all streams</a>
    </Notice>
  );
}

connect();
render(
  <>
    <Header />
    <Page />
    <Toast />
  </>,
  document.body,
);
