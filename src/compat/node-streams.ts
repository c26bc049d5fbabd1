// The private fields behind `process.stdout` and `process.stderr`, when those are pipes.

type PipeStream = NodeJS.WriteStream & {
  _handle?: { writeQueueSize?: number; setBlocking?(blocking: boolean): unknown };
  _writableState?: { writelen?: number };
};

/** Whether the pipe has taken only a part of the stream's current write. Returns `true` if Node does not say. */
export function isInMiddleOfWrite(stream: NodeJS.WriteStream): boolean {
  const { _handle, _writableState } = stream as PipeStream;
  const unsent = _handle?.writeQueueSize;
  return unsent !== 0 && (unsent === undefined || unsent !== _writableState?.writelen);
}

/** Makes writes to a full pipe wait. Node would queue them in memory, and lose them at `process.exit()`. */
export function makeBlocking(stream: NodeJS.WriteStream): void {
  (stream as PipeStream)._handle?.setBlocking?.(true);
}
