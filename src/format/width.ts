// Measures text in terminal columns with the fmt library's estimate, so that a format string aligns as it does in fmt.

const WIDE =
  /[\u1100-\u115f\u2329\u232a\u2e80-\u303e\u3040-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe19\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{1f300}-\u{1f64f}\u{1f900}-\u{1f9ff}\u{20000}-\u{2fffd}\u{30000}-\u{3fffd}]/u;
const MAYBE_WIDE = /[\u1100-\uffff]/;

export type TextAlignment = "<" | ">" | "^";

/** Counts two columns for East Asian characters and most emoji, and one for every other code point. */
function widthOf(text: string): number {
  if (!MAYBE_WIDE.test(text)) return text.length;
  let width = 0;
  for (const char of text) width += WIDE.test(char) ? 2 : 1;
  return width;
}

/** Returns the longest prefix of `text` whose total `measure` is at most `limit`. No character is split. */
function startOf(text: string, limit: number, measure: (char: string) => number): string {
  if (!MAYBE_WIDE.test(text)) return text.slice(0, limit);
  let end = 0;
  let total = 0;
  for (const char of text) {
    total += measure(char);
    if (total > limit) break;
    end += char.length;
  }
  return text.slice(0, end);
}

export const firstCodePoints = (text: string, count: number): string => startOf(text, count, () => 1);

export const firstColumns = (text: string, count: number): string => startOf(text, count, widthOf);

/**
 * Pads `text` to `width` columns. When centred text needs an odd amount of padding, the extra column goes on the right.
 */
export function pad(text: string, width: number, align: TextAlignment, fill = " "): string {
  const missing = text.length >= 2 * width ? 0 : width - widthOf(text);
  if (missing <= 0) return text;
  const left = align === ">" ? missing : align === "^" ? missing >> 1 : 0;
  return fill.repeat(left) + text + fill.repeat(missing - left);
}
