/** Whether output gets colour unless told otherwise. As in Node itself, `FORCE_COLOR` beats `NO_COLOR`. */
export function wantsColor(terminal: boolean): boolean {
  const { FORCE_COLOR, NO_COLOR, TERM } = process.env;
  if (FORCE_COLOR) return !/^(0|false)$/i.test(FORCE_COLOR);
  return terminal && !NO_COLOR && TERM !== "dumb";
}
