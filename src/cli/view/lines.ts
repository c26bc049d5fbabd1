// Splits text into lines, and keeps no more than one line of limited length in memory.

/** A line with more characters than this is passed on in parts. */
export const MAX_LINE_LENGTH = 8 * 1024 * 1024;

/** A line without its ending, or a part of a line that is too long. */
export interface ViewLine {
  text: string;
  isWhole: boolean;
  /** Whether the line ends after this text. */
  isEnd: boolean;
}

/** A CRLF that was converted twice has two CRs. A lone CR ends a line only after a JSON object. */
const LINE_ENDING = /\r{0,2}\n|(?<=\})\r(?=[^\r\n])/;
/** The end of a chunk that may turn out to be part of a line ending. */
const UNDECIDED = /\}?\r{0,2}$/;

/** Yields the lines that each chunk completes. If the input fails, the unfinished line is yielded before the error. */
export async function* splitLines(input: AsyncIterable<string>): AsyncIterable<ViewLine[]> {
  let pending = "";
  let undecided = "";
  let isWhole = true;
  const endLine = (rest: string): ViewLine => {
    // Concatenated files may each start with a byte-order mark.
    const line = { text: (pending + rest).replace(/^\ufeff+/, ""), isWhole, isEnd: true };
    [pending, isWhole] = ["", true];
    return line;
  };
  const lastLine = (): ViewLine[] =>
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
