/** Bytes that a placeholder prints as a hex dump. */
export class HexDump {
  readonly #bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  /** Safe for any object, which `instanceof` is not. */
  static is(value: object | null): value is HexDump {
    return value !== null && #bytes in value;
  }

  /** The dump's lines under spdlog's flags, `X s p n a`. */
  lines(_flags: string): string[] {
    return [Buffer.from(this.#bytes).toString("hex")];
  }
}
