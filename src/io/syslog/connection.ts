// One socket to a syslog server. The socket keeps the process alive only while it connects or has bytes to send.

import type { Socket } from "node:dgram";
import { defer } from "../../util/clock.js";
import { STALL_MS } from "../flush-waiters.js";

export interface SyslogConnection {
  /** Whether the socket is connected and has room for another message. */
  ready(): boolean;
  /** Whether the socket still buffers data that the operating system has not accepted. */
  hasUnsentData(): boolean;
  send(message: Buffer, done: (error?: Error | null) => void): void;
  close(): void;
}

/** These callbacks never run before `connectTcp` or `connectUdp` has returned. */
export interface SyslogConnectionEvents {
  opened(): void;
  /** `error` is undefined if the server closed the connection cleanly. */
  closed(error?: unknown): void;
}

/** The most that a socket may buffer, and therefore the most buffered data that is lost if the connection breaks. */
const IN_FLIGHT_BYTES = 64 * 1024;
const IN_FLIGHT_DATAGRAMS = 64;

export function connectTcp(host: string, port: number, events: SyslogConnectionEvents): SyslogConnection {
  const { connect } = process.getBuiltinModule("node:net");
  const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
  let failure: unknown;
  socket.on("connect", events.opened);
  socket.on("error", (error) => {
    // If a host name has several addresses, the error is an `AggregateError` without a message.
    failure = error instanceof AggregateError ? error.errors[0] : error;
  });
  socket.on("close", () => events.closed(failure));
  socket.setTimeout(STALL_MS).on("timeout", () => {
    if (socket.connecting || socket.writableLength > 0)
      socket.destroy(new Error("the server does not respond; check the server and the network"));
  });
  // The socket must be read, so that a disconnect is noticed before another record is written and lost.
  socket.resume().unref();
  return {
    ready: () => !socket.connecting && socket.writable && socket.writableLength < IN_FLIGHT_BYTES,
    hasUnsentData: () => socket.writableLength > 0,
    send: (message, done) =>
      void socket.write(Buffer.concat([Buffer.from(`${message.length} `), message]), (error) =>
        // If `destroy` interrupts a write, the callback gets no error.
        done(error ?? socket.errored),
      ),
    close: () => void socket.destroy(),
  };
}

export function connectUdp(host: string, port: number, events: SyslogConnectionEvents): SyslogConnection {
  let socket: Socket | undefined;
  let connected = false;
  let closed = false;
  const fail = (error: unknown): void => defer(() => events.closed(error));

  const open = (address: string, family: number): void => {
    // With a synchronous `lookup`, binding, connecting and sending are all synchronous, so a record that is logged just
    // before the process exits is still sent.
    const opening = process.getBuiltinModule("node:dgram").createSocket({
      type: family === 6 ? "udp6" : "udp4",
      lookup: (name, _options, answer) => answer(null, name, family),
    });
    socket = opening;
    opening.on("error", fail).unref();
    opening.bind({ port: 0, address: family === 6 ? "::" : "0.0.0.0", exclusive: true }, () => {
      // Only a connected UDP socket gets ECONNREFUSED when no server listens on the port.
      opening.connect(port, address, (error?: Error) => (error ? fail(error) : events.opened()));
      connected = isConnected(opening);
    });
  };

  const family = process.getBuiltinModule("node:net").isIP(host);
  if (family !== 0) open(host, family);
  else {
    process.getBuiltinModule("node:dns").lookup(host, { all: true }, (error, found) => {
      // UDP cannot try addresses in turn, so IPv4 is preferred: more servers listen on it.
      const best = found?.find((entry) => entry.family === 4) ?? found?.[0];
      if (!best) fail(error);
      else if (!closed) open(best.address, best.family);
    });
  }

  const queued = (): number => (connected && socket ? socket.getSendQueueCount() : 0);
  return {
    ready: () => connected && queued() < IN_FLIGHT_DATAGRAMS,
    hasUnsentData: () => queued() > 0,
    send: (message, done) => socket?.send(message, done),
    close: () => {
      if (!closed) socket?.close();
      closed = true;
      connected = false;
    },
  };
}

function isConnected(socket: Socket): boolean {
  try {
    return socket.remoteAddress() !== undefined;
  } catch {
    return false;
  }
}
