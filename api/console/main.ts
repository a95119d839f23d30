/**
 * The console. This folder runs in the browser: the build bundles it into the asset `console.js`.
 *
 * @module
 */
import { h, render } from "preact";
import chartStyles from "uplot/dist/uPlot.min.css" with { type: "text" };
import { App } from "./app.tsx";
import styles from "./console.css" with { type: "text" };

// Unlike a style element, this needs no exception in the page's security policy.
const sheet = new CSSStyleSheet();
sheet.replaceSync(chartStyles + styles);
document.adoptedStyleSheets = [sheet];
render(h(App, null), document.body);
