// The pretty formatter's styles. They use the terminal's own sixteen colours, so they suit light and dark themes.
import type { Level } from "../../model/levels.js";

export type PrettyStyle = (text: string) => string;

export interface PrettyTheme {
  levels: Readonly<Record<Level, string>>;
  logger: PrettyStyle;
  strong: PrettyStyle;
  faint: PrettyStyle;
  key: PrettyStyle;
  /** The style of numbers, booleans and null. */
  scalar: PrettyStyle;
  duration: PrettyStyle;
  failure: PrettyStyle;
  /** The trace id picks one of these styles, so all lines of a trace have the same colour. */
  traces: readonly PrettyStyle[];
}

function theme(style: (codes: string) => PrettyStyle): PrettyTheme {
  return {
    levels: {
      trace: style("2")("TRACE"),
      debug: style("36")("DEBUG"),
      info: `${style("32")("INFO")} `,
      warn: `${style("1;33")("WARN")} `,
      error: style("1;31")("ERROR"),
      critical: `${style("1;97;41")("CRIT")} `,
    },
    logger: style("35"),
    strong: style("1"),
    faint: style("2"),
    key: style("36"),
    scalar: style("33"),
    duration: style("1;34"),
    failure: style("1;31"),
    traces: ["32", "33", "34", "35", "36"].map((code) => style(`2;${code}`)),
  };
}

export const PLAIN: PrettyTheme = theme(() => (text) => text);
export const COLORED: PrettyTheme = theme((codes) => (text) => text && `\x1b[${codes}m${text}\x1b[0m`);
