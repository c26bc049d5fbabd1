// Splits text into lines, and keeps no more than one line of limited length in memory.

/** A line with more characters than this is passed on in parts. */
export const MAX_LINE_LENGTH = 8 * 1024 * 1024;

/** A line without its ending, or a part of a line that is too long. */
export interface Line {
  text: string;
  isWhole: boolean;
  /** Whether the line ends after this text. */
  isEnd: boolean;
}

/** CRLF that was converted twice has two CRs. A CR alone ends a JSON object, and is a control character elsewhere. */
const LINE_ENDING = /\r{0,2}\n|(?<=\})\r(?=[^\r\n])/;
/** The end of a chunk that may turn out to be part of a line ending. */
const UNDECIDED = /\}?\r{0,2}$/;

/** Gives the lines that each chunk completes. If the input fails, the unfinished line comes before the error. */
export async function* splitLines(input: AsyncIterable<string>): AsyncIterable<Line[]> {
  let pending = "";
  let undecided = "";
  let isWhole = true;
  const endLine = (rest: string): Line => {
    // Joined files have a byte-order mark at the start of each.
    const line = { text: (pending + rest).replace(/^\ufeff+/, ""), isWhole, isEnd: true };
    [pending, isWhole] = ["", true];
    return line;
  };
  const lastLine = (): Line[] =>
    pending + undecided === "" && isWhole ? [] : [endLine(undecided.replaceAll("\r", ""))];
  try {
    for await (const chunk of input) {
      const parts = (undecided + chunk).split(LINE_ENDING);
      const unfinished = parts.pop() as string;
      const lines = parts.map(endLine);
      undecided = UNDECIDED.exec(unfinished.slice(-3))?.[0] ?? "";
      pending += unfinished.slice(0, unfinished.length - undecided.length);
      if (pending.length > (isWhole ? MAX_LINE_LENGTH : 0)) {
        lines.push({ text: pending, isWhole: false, isEnd: false });
        [pending, isWhole] = ["", false];
      }
      yield lines;
    }
  } catch (thrown) {
    yield lastLine();
    throw thrown;
  }
  yield lastLine();
}
