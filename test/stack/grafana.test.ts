import { parser } from "@grafana/lezer-logql";
import { expect, test } from "vitest";
import { documentedQueries, readText, readYaml, sourceOf } from "./files.ts";

const { grafana } = readYaml("docker-compose.yml").services;
const provisioned = (path) => sourceOf(grafana, `/etc/grafana/provisioning/${path}`);
const { datasources } = readYaml(provisioned("datasources/datasources.yaml"));
const { loki, jaeger, prometheus } = Object.fromEntries(datasources.map((source) => [source.type, source]));
const home = grafana.environment.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH;
const dashboard = JSON.parse(readText(sourceOf(grafana, home)));
const targets = dashboard.panels.flatMap((panel) => panel.targets);

/** The parser recovers from a fault, and leaves an error node in its place. */
function parsed(query) {
  const text = query
    .replace("$__auto", "1m")
    .replace("$service", "a|b")
    .replace(/\$\$\{__trace\.traceId\}/, "0af7");
  const result = { faults: text.includes("$") ? 1 : 0, labels: [] };
  parser.parse(text).iterate({
    enter({ type, from, to, node }) {
      if (type.isError) result.faults++;
      if (type.name === "Identifier" && node.parent.parent.name === "Matchers")
        result.labels.push(text.slice(from, to));
    },
  });
  return result;
}

const QUERIES = [
  ...targets.filter((target) => target.datasource.type === "loki").map((target) => target.expr),
  jaeger.jsonData.tracesToLogsV2.query,
  ...documentedQueries("logql").flatMap((block) => block.split("\n")),
];

test.each(QUERIES)("%s parses, and selects by index labels only", (query) => {
  const [{ attributes }] =
    readYaml("collector/backends/loki.yaml").limits_config.otlp_config.resource_attributes.attributes_config;
  const { faults, labels } = parsed(query);
  expect(faults).toBe(0);
  expect(labels).not.toEqual([]);
  expect(attributes.map((name) => name.replaceAll(".", "_"))).toEqual(expect.arrayContaining(labels));
});

test.each(['{service_name="a"', '{service_name="a"} | >= 17', '{service_name="$unknown"}'])("%s is caught", (query) => {
  expect(parsed(query).faults).toBeGreaterThan(0);
});

test("a log links to its trace, and a trace to its logs", () => {
  expect(loki.jsonData.derivedFields).toMatchObject([
    {
      matcherType: "label",
      matcherRegex: "trace_id",
      datasourceUid: jaeger.uid,
      url: expect.stringMatching(/^\$\$\{__value\.raw\}$/),
    },
  ]);
  expect(jaeger.jsonData.tracesToLogsV2).toMatchObject({
    datasourceUid: loki.uid,
    customQuery: true,
    spanStartTimeShift: expect.stringMatching(/^-/),
    query: expect.stringMatching(/\| trace_id="\$\$\{__trace\.traceId\}"$/),
  });
});

test("the latency panels show exemplars, which link to their traces", () => {
  expect(prometheus.jsonData.exemplarTraceIdDestinations).toMatchObject([
    { name: "trace_id", datasourceUid: jaeger.uid },
  ]);
  const withExemplars = dashboard.panels.filter((panel) => panel.targets.some((target) => target.exemplar));
  expect(withExemplars.map((panel) => panel.title)).toEqual(["Request latency", "Stopwatch latency"]);
});

test("Grafana knows how often span metrics arrive", () => {
  const { metrics_flush_interval: interval } = readYaml("collector/metrics.yaml").connectors.span_metrics;
  expect(prometheus.jsonData.timeInterval).toBe(interval);
});

test("the metrics are at the top of the dashboard, and no panels overlap", () => {
  const cells = dashboard.panels.flatMap(({ gridPos: { x, y, w, h } }) =>
    Array.from({ length: w * h }, (_, index) => `${x + (index % w)},${y + Math.floor(index / w)}`),
  );
  expect(new Set(cells).size).toBe(cells.length);
  const fromTop = dashboard.panels.toSorted((a, b) => a.gridPos.y - b.gridPos.y).map((panel) => panel.datasource.type);
  expect(fromTop.slice(0, 6)).toEqual(Array(6).fill("prometheus"));
});

test("the dashboard is provisioned, and uses the provisioned data sources", () => {
  const [provider] = readYaml(provisioned("dashboards/provider.yaml")).providers;
  expect(home.startsWith(`${provider.options.path}/`)).toBe(true);
  expect(dashboard.uid).toBeTruthy();
  const known = datasources.map(({ type, uid }) => ({ type, uid }));
  for (const { datasource } of [...dashboard.panels, ...targets, ...dashboard.templating.list]) {
    expect(known).toContainEqual(datasource);
  }
  expect(new Set(targets.map((target) => target.datasource.type))).toEqual(new Set(["loki", "jaeger", "prometheus"]));
  expect(new Set(dashboard.panels.map((panel) => panel.id)).size).toBe(dashboard.panels.length);
});
