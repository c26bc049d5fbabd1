import { inspect } from "node:util";
import fc from "fast-check";
import { afterEach, expect, test } from "vitest";
import { configure, withContext } from "../../src/index.ts";
import { Redactor } from "../../src/model/redact.ts";
import { memoryLogger } from "../support/memory.ts";

afterEach(() => configure());

const redact = (text) => Redactor.standard.redactText(text);
const JWT = "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2lnbmF0dXJl-_x";

// The secret stands between « and ».
test.each([
  "connect to postgres://app:«pw»@db/shop failed",
  "redis://:«p@ss:w0rd»@cache:6379/0 and amqp://guest:«guest»@mq",
  "postgres://app:«a/b#c»@db:5432/shop",
  "smtp://ann@example.com:«pw»@mail.example.com",
  "mongodb://app:«12345»@a:27017,b:27017/db?appName=x@y",
  "GET /cb?code=1&access_token=«abc.def»&page=2 (https://a.test/?API_KEY=«k»)",
  "grant_type=password&username=ann&password=«a%20b+c»&user%5Bpassword%5D=«x»",
  "Server=db;User Id=sa;Password=«s3cret»;Encrypt=true",
  `login failed: password="«a \\" b»" token='«c d»' user=ann`,
  "DB_PASSWORD=«true1».",
  '{"user":"ann","password":"«a\\"b»","nested":{"apiKey" : "«k»"},"hasPassword":true}',
  '{"body":"{\\"password\\":\\"«a\\\\\\"b»\\",\\"n\\":1}"}',
  '{"user":"ann","token":"«cut short',
  "{ user: 'ann', password: '«pw»', 'x-api-key': '«k»' }",
  "Authorization: Bearer «abc», then",
  "sent Bearer «s3cret-token». It was bearer «mF_9.B5f-4.1JqM»",
  "authorization=Bearer «abc»",
  `header Basic «${btoa("ann:pw")}» refused`,
  `token «${JWT}». Again: «${JWT}»`,
])("%s", (marked) => {
  const text = marked.replace(/[«»]/g, "");
  const expected = marked.replace(/«[^»]*»?/g, "[redacted]");
  expect([redact(text), redact(expected)]).toEqual([expected, expected]);
});

test("JSON stays JSON, whatever the hidden value is", () => {
  const data = { n: 1, dbPassword: 1234, "set-cookie": ["a=]", { b: "}" }], after: "x" };
  const expected = { ...data, dbPassword: "[redacted]", "set-cookie": "[redacted]" };
  expect(JSON.parse(redact(JSON.stringify(data, null, 2)))).toEqual(expected);
  expect(JSON.parse(JSON.parse(redact(JSON.stringify(JSON.stringify(data)))))).toEqual(expected);
});

test.each([
  "The password was wrong, and the token: expired. Ask for a new secret",
  "Basic authentication failed for the Basic plan, so use Basic Auth or Basic HTTP",
  "Bearer token is missing. Bearer authentication, a Bearer JWT, the standard-bearer 2024, Bearer token-based auth",
  'WWW-Authenticate: Bearer realm="api", error="invalid_token"',
  "Unexpected token: '}' where password == confirmation, token => token.id and password = required",
  "http://localhost:8080/users/ann@example.com?cc=bob@example.com and http://localhost:3000?to=a@b.c",
  "git+ssh://git@example.com:org/repo@v1, http://[::1]:80/@scope and file:///app/node_modules/@scope/a.js:1:2",
  '{"url":"http://a:80","email":"x@y.z","tokenCount":3,"token":null}',
  "max_tokens=100 tokenCount=5 hasPassword=true password=&next=1",
  "keyJustified.monkeyJump.done",
])("leaves alone: %s", (text) => expect(redact(text)).toBe(text));

test("any secret in a generated form or JSON text is hidden, and nothing else changes", () => {
  const check = (secret, other) => {
    const data = { a: other.replace(/[^\w ]|bearer|basic|eyJ/gi, ""), password: `x${secret}x` };
    const hidden = { ...data, password: "[redacted]" };
    expect(JSON.parse(redact(JSON.stringify(data)))).toEqual(hidden);
    expect(Object.fromEntries(new URLSearchParams(redact(String(new URLSearchParams(data)))))).toEqual(hidden);
    expect(redact(inspect(data, { breakLength: Number.POSITIVE_INFINITY }))).toMatch(/password: .\[redacted\]. \}$/);
    expect(redact(`pg://u:${encodeURIComponent(data.password)}@h/d`)).toBe("pg://u:[redacted]@h/d");
  };
  fc.assert(fc.property(fc.string(), fc.string(), check), { seed: 12, numRuns: 1000 });
});

// Quadratic work on a million characters would take far longer than a test may.
test.each([
  ...[
    "a=",
    "token=",
    'token="',
    "token='x",
    '":',
    '"token":[',
    '"token":"\\',
    "\\",
    '"',
    '" ',
    ": '",
    "{a: '",
    "://a",
    "://a:",
  ],
  ...["://a:/", "eyJ", "eyJaaaaaaaaaa.", "Bearer ", "Basic a", "a:", "@", "token=.", "token={}", 'token="" '],
])("a text of repeated %j is searched in linear time", (piece) => {
  for (const start of ["", "http://", 'x="token":"', "token=", "Bearer "])
    expect(redact(start + piece.repeat(1e6 / piece.length)).length).toBeGreaterThan(0);
});

test("the search covers every text of a record and a stopwatch", () => {
  const url = "postgres://app:s3cret@db/shop";
  const error = new Error(`no route to ${url}`, { cause: new Error(url) });
  const { log, records, errors } = memoryLogger();
  log.info(url);
  log.info(() => url, { list: [url], [url]: 1 });
  log.info(`${url} {} {missing}`, 1);
  log.info("token={} password={pin:>9} {:.18}", "s3cret", url, { pin: "x" });
  log.error("failed", error);
  withContext({ url }, () => log.child({ error }).time(url, { url }, (sw) => sw.fail(url)));
  log.info("x".repeat(256 * 1024 - 18) + url, { long: "x".repeat(256 * 1024 - 18) + url });
  memoryLogger({
    sinks: [
      { write: () => Promise.reject(error) },
      {
        write: () => {
          throw error;
        },
      },
    ],
    onError: (e) => errors.push(e),
  }).log.info("m");
  expect(JSON.stringify([records, errors.map(({ message }) => message)])).not.toContain("s3c");
  expect(records[3].template).toBe("token={} password={pin:>9} {:.18}");
  expect(records[4].error.stack).toContain("postgres://app:[redacted]@db/shop");
});

test("redactText adds patterns, false turns the search off, and redact: [] turns everything off", () => {
  const { log, records } = memoryLogger();
  const show = (config) => {
    configure(config);
    log.info("card 4111-1111 pin=7 token=t", { password: "p" });
    return `${records.at(-1).message} ${records.at(-1).attributes.password}`.replaceAll("[redacted]", "-");
  };
  expect(show({ redact: ["pin"], redactText: [/\d{4}-\d{4}/y, "x*"] })).toBe("card - pin=- token=- -");
  expect(show({ redactText: [/card|red|ted/] })).toBe("- 4111-1111 pin=7 token=- -");
  expect(show({ redactText: false })).toBe("card 4111-1111 pin=7 token=t -");
  expect(show({ redact: [], redactText: [/\d+/] })).toBe("card 4111-1111 pin=7 token=t p");
  expect(() => configure({ redactText: ["("] })).toThrow(/redactText\[0\] must be a regular expression/);
  expect(() => configure({ redactText: /a/ })).toThrow(/redactText must be an array/);
});

test.each([
  "postgres://app:hunter2@db/shop",
  "?token=hunter2",
  '{"password":"hunter2"}',
  "Bearer hunter2hunter2hunter2",
  "bearer hunter2hunter2hunter2",
  "basic YWRtaW46aHVudGVyMg==",
  "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.aHVudGVyMmh1bnRlcjI",
])("%s is found at the end of a long text as it is in a short one", (secret) => {
  const [prose, { standard }] = ["a long line of prose ".repeat(20), Redactor];
  expect(standard.redactText(secret)).not.toBe(secret);
  expect(standard.redactText(prose + secret)).toBe(prose + standard.redactText(secret));
});
