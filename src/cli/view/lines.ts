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

/** Gives the lines that each chunk completes. If the input fails, the unfinished line comes before the error. */
export async function* splitLines(input: AsyncIterable<string>): AsyncIterable<Line[]> {
  let pending = "";
  let isWhole = true;
  const endLine = (rest: string): Line => {
    // Joined files have a byte-order mark at the start of each, and CRLF that was converted twice has two CRs.
    const text = (pending + rest).replace(/^\ufeff+/, "").replace(/\r{1,2}$/, "");
    const line = { text, isWhole, isEnd: true };
    [pending, isWhole] = ["", true];
    return line;
  };
  const lastLine = (): Line[] => (pending === "" && isWhole ? [] : [endLine("")]);
  try {
    for await (const chunk of input) {
      const parts = chunk.split("\n");
      const unfinished = parts.pop() as string;
      const lines = parts.map(endLine);
      if (pending.length > (isWhole ? MAX_LINE_LENGTH : 0) && unfinished !== "") {
        lines.push({ text: pending, isWhole: false, isEnd: false });
        [pending, isWhole] = ["", false];
      }
      pending += unfinished;
      yield lines;
    }
  } catch (thrown) {
    yield lastLine();
    throw thrown;
  }
  yield lastLine();
}
