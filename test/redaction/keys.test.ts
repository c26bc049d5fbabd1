import { expect, test } from "vitest";
import { projectWith } from "../config/support.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run } from "../support/process.ts";

function shown(key, value, redact) {
  const { log, records } = memoryLogger({ redact });
  log.info("m", { nested: { [key]: value } });
  return records[0].attributes.nested[key];
}

test.each([
  ...["DB_PASSWORD", "dbPassword", "db-password", "db.password", "db password", "PGPASSWORD", "user[password]"],
  ...["GITHUB_TOKEN", "csrfToken", "x-amz-security-token", "JWT_SECRET", "stripeApiKey", "stripe.api.key"],
  ...["STRIPE_SECRET_KEY", "AWS_SECRET_ACCESS_KEY", "sshPrivateKey", "session_cookie", "password.new", "cookie.0"],
])("%s is hidden, whatever it holds", (key) => {
  for (const value of ["text", 1234, { any: true }, [false]]) expect(shown(key, value)).toBe("[redacted]");
});

test.each([
  ["tokenCount", 5],
  ["gen_ai.token.type", "input"],
  ["gen_ai.usage.input_tokens", 5],
  ["passwordPolicy", "strict"],
  ["secretary", "Ann"],
  ["hasPassword", true],
  ["is_secret", false],
  ["resetToken", null],
])("%s: %j is shown", (key, value) => expect(shown(key, value)).toBe(value));

test("! spares a key or a word, and the user's keys match no endings", () => {
  expect(shown("nextPageToken", "a", ["!next_page_token"])).toBe("a");
  expect(["csrfToken", "accessToken"].map((key) => shown(key, "a", ["!token"]))).toEqual(["a", "[redacted]"]);
  expect(["spin", "user.pin.last"].map((key) => shown(key, "a", ["pin"]))).toEqual(["a", "[redacted]"]);
});

test("rules work with spaces around them, in a config file too", async () => {
  const dir = projectWith({
    "c.toml": 'redact = [" pin ", "\\tcard . number", " ! token ", " "]\nredact-text = [" /acct-\\\\d+/i "]',
  });
  const code = `import { getLogger } from "spanlog"; getLogger().info("ACCT-12", { pin: 1, card: { number: 2 }, token: 3, password: 4 });`;
  const hidden = "[redacted]";
  expect(jsonLines((await run(code, { dir, env: { SPANLOG_CONFIG: "c.toml" } })).stdout)).toMatchObject([
    { msg: hidden, pin: hidden, card: { number: hidden }, token: 3, password: hidden },
  ]);
});
