// A worker thread that spanlog starts for itself. Its replies can be read with or without the event loop, so an exit
// can wait for them.
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
  type WorkerOptions,
  workerData,
} from "node:worker_threads";

interface ThreadSetup<Data> {
  data: Data;
  port: MessagePort;
  /** A shared counter that increases with each reply and each call of `noteActivity`. */
  activity: Int32Array;
}

export interface ThreadListener<Reply> {
  onReply(reply: Reply): void;
  /** Called when the thread ends without a call to `stop`. */
  onLost(cause: unknown): void;
}

/** The side used by the thread that starts the helper. The helper thread never keeps the process alive. */
export class HelperThread<Data, Request, Reply> {
  readonly #port: MessagePort;
  readonly #activity = new Int32Array(new SharedArrayBuffer(4));
  readonly #listener: ThreadListener<Reply>;
  #seenActivity = 0;
  #stopped = false;

  /** Throws where threads are not allowed. */
  constructor(source: string, data: Data, listener: ThreadListener<Reply>, options: WorkerOptions = {}) {
    const { port1, port2 } = new MessageChannel();
    this.#port = port1;
    this.#listener = listener;
    const worker = new Worker(source, {
      eval: true,
      name: "spanlog",
      // The thread runs none of the application's `--import` or `--require` modules, and does not touch
      // `process.stdout`.
      execArgv: [],
      env: {},
      stdout: true,
      stderr: true,
      ...options,
      workerData: { data, port: port2, activity: this.#activity } satisfies ThreadSetup<Data>,
      transferList: [port2],
    });
    worker
      .on("error", (error) => this.abandon(error))
      .on("exit", () => this.abandon(new Error("the thread exited unexpectedly")));
    port1.on("message", (reply: Reply) => listener.onReply(reply));
    worker.unref();
    port1.unref();
  }

  get activity(): number {
    return Atomics.load(this.#activity, 0);
  }

  post(request: Request): void {
    this.#port.postMessage(request);
  }

  /** Handles the replies that have arrived, and returns whether there were any. */
  poll(): boolean {
    let any = false;
    while (!this.#stopped) {
      const next = receiveMessageOnPort(this.#port);
      if (!next) break;
      any = true;
      this.#listener.onReply(next.message as Reply);
    }
    return any;
  }

  /** Blocks until a reply has been handled, or for `ms` milliseconds. */
  wait(ms: number): void {
    const { activity } = this;
    if (this.poll()) return;
    Atomics.wait(this.#activity, 0, activity, ms);
    this.poll();
  }

  /** Blocks until the thread has replied or noted activity since the last such wait, or for `ms` milliseconds. */
  waitForActivity(ms: number): void {
    Atomics.wait(this.#activity, 0, this.#seenActivity, ms);
    this.#seenActivity = this.activity;
  }

  /** Closes the message port, which lets the thread's event loop end. */
  stop(): void {
    this.#stopped = true;
    this.#port.close();
  }

  /** Handles the last replies, stops the thread and calls `onLost`. */
  abandon(cause: unknown): void {
    this.poll();
    if (this.#stopped) return;
    this.stop();
    this.#listener.onLost(cause);
  }
}

export interface ThreadOwner<Data, Request, Reply> {
  data: Data;
  onRequest(listener: (request: Request) => void): void;
  reply(reply: Reply): void;
  noteActivity(): void;
}

/** Called inside the helper thread to connect to the thread that started it. */
export function connectToOwner<Data, Request, Reply>(): ThreadOwner<Data, Request, Reply> {
  const { data, port, activity } = workerData as ThreadSetup<Data>;
  const noteActivity = (): void => {
    Atomics.add(activity, 0, 1);
    Atomics.notify(activity, 0);
  };
  return {
    data,
    onRequest: (listener) => void port.on("message", listener),
    reply(reply) {
      port.postMessage(reply);
      noteActivity();
    },
    noteActivity,
  };
}
