import fc from "fast-check";
import { expect, test } from "vitest";
import { hideQueriesIn, hideQuery } from "../../src/model/query.ts";

test.each([
  ["/a", "/a"],
  ["/a?x=1&y=&user[id]=2#access_token=3", "/a?x=REDACTED&REDACTED&user[id]=REDACTED"],
  ["/a?eyJhbGciOiJIUzI1NiJ9", "/a?REDACTED"],
  ["/a?c2VjcmV0c2VjcmV0c2VjcmU=&c2VjcmV0cw==", "/a?REDACTED&REDACTED"],
  ["http://h/a?next=/b?token=1", "http://h/a?next=REDACTED"],
])("%s becomes %s", (url, hidden) => expect(hideQuery(url)).toBe(hidden));

test("a message keeps all but its URLs' values", () => {
  expect(hideQueriesIn('why? see "/a?k=1" and GET:/b?k=2 now')).toBe(
    'why? see "/a?k=REDACTED" and GET:/b?k=REDACTED now',
  );
});

test("no value survives, whatever its name and neighbours", () => {
  fc.assert(
    fc.property(fc.string(), fc.string(), fc.string(), (name, before, after) => {
      const url = `/a?${new URLSearchParams([[name, `${before}s3cret${after}`]])}`;
      expect(hideQuery(url) + hideQueriesIn(`Route GET:${url} not found`)).not.toContain("s3cret");
    }),
    { seed: 1 },
  );
});
