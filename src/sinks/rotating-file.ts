import type { Duration, Size } from "../core/options.js";
import type { TextSinkOptions } from "./base.js";
import { FileSink } from "./file.js";

export interface RotatingFileSinkOptions extends TextSinkOptions {
  path: string;
  maxSize?: Size | undefined;
  maxFiles?: number | undefined;
  maxAge?: Duration | undefined;
  daily?: string | boolean | undefined;
  hourly?: boolean | undefined;
  period?: Duration | undefined;
  rotateOnOpen?: boolean | undefined;
  gzip?: boolean | undefined;
}

/** The constructor's shape only: it does not rotate yet. */
export class RotatingFileSink extends FileSink {
  constructor({ path, level, formatter }: RotatingFileSinkOptions) {
    super({ path, level, formatter });
  }
}
