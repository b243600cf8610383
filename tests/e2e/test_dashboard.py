"""The dashboard, the alerts and the metrics, against a real Prometheus and Grafana's schema."""

import json
import math
import urllib.parse

import yaml

import harness
from harness import BIN, ROOT, run

DOCKER = ROOT / "docker"
DASHBOARD = json.loads((DOCKER / "grafana/dashboards/larder.json").read_text())

SCHEMA_CHECK = """
import {{ Dashboard, GraphFieldConfig }} from "@grafana/schema";
import {{ Options as Stat }} from "{panels}/stat/panelcfg/x/StatPanelCfg_types.gen";
import {{ Options as Series }} from "{panels}/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";

// JSON has plain strings and numbers where the schema has enums.
type Json<T> = T extends string ? `${{T}}` : T extends number ? number
  : T extends object ? {{ [K in keyof T]: Json<T[K]> }} : T;
// Grafana fills in the options that a panel leaves out.
type Some<T> = {{ [K in keyof T]?: T[K] extends object ? Some<T[K]> : T[K] }};

export const dashboard: Json<Dashboard> = {dashboard};
export const stats: Some<Json<Stat>>[] = {stats};
export const series: Some<Json<Series>>[] = {series};
export const styles: Json<GraphFieldConfig>[] = {styles};
"""


def load_yaml(path):
    return yaml.safe_load(path.read_text())


class Dashboard(harness.TestCase):
    def start_prometheus(self, proxy):
        config = load_yaml(DOCKER / "prometheus/prometheus.yml")
        config["global"]["scrape_interval"] = "200ms"
        config["rule_files"] = []
        del config["scrape_configs"][0]["dns_sd_configs"]
        config["scrape_configs"][0]["static_configs"] = [{"targets": [proxy.metrics_address]}]
        (self.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.prometheus = f"127.0.0.1:{harness.free_port()}"
        self.start("prometheus", "--config.file", self.folder / "prometheus.yml",
                   "--storage.tsdb.path", self.folder / "data",
                   "--web.listen-address", self.prometheus).wait_for("(Server is ready)")

    def query(self, expression):
        for variable in ["$__range", "$__rate_interval"]:
            expression = expression.replace(variable, "15m")
        query = urllib.parse.urlencode({"query": expression.replace("$instance", ".*")})
        reply = json.loads(harness.http_get(f"http://{self.prometheus}/api/v1/query?{query}"))
        return [float(series["value"][1]) for series in reply["data"]["result"]]

    def test_every_panel_has_data_and_the_hit_rate_is_the_clients(self):
        config = self.folder / "larder.toml"
        config.write_text('cache-size = "1M"\n[rule.all]\nmatch = "*"\nconcurrency = 1000')
        origin, proxy = self.start_origin(), self.start_proxy("--config", config)
        self.start_prometheus(proxy)
        harness.eventually(lambda: self.query("sum(larder_requests_total)") == [0], seconds=60)
        measured = json.loads(run(BIN / "larder-bench", "run", "--proxy", proxy.address, "--origin",
                                  origin, "--requests", "2000", "--sizes", "uniform:1K:20K",
                                  "--format", "json").stdout)
        harness.eventually(lambda: self.query("sum(larder_requests_total)") == [2000])

        for panel in DASHBOARD["panels"]:
            self.assertTrue(panel["description"] and panel["fieldConfig"]["defaults"]["unit"])
            for target in panel["targets"]:
                self.assertIn('instance=~"$instance"', target["expr"])
                values = self.query(target["expr"])
                self.assertTrue(values and all(map(math.isfinite, values)), target["expr"])
        for panel, ratio in zip(DASHBOARD["panels"], ["hit_ratio", "byte_hit_ratio"]):
            (shown,) = self.query(panel["targets"][0]["expr"])
            self.assertAlmostEqual(shown, measured[ratio], places=5)

        page = harness.http_get(f"http://{proxy.metrics_address}/metrics")
        self.assertNotIn("://", page)
        run("promtool", "check", "metrics", input=page.encode())

    def test_promtool_accepts_the_configuration_and_the_alerts_fire_when_they_should(self):
        run("promtool", "check", "config", DOCKER / "prometheus/prometheus.yml")
        run("promtool", "test", "rules", ROOT / "tests/e2e/alerts_test.yml")

    def type_check(self, dashboard):
        def of_type(kind):
            return [panel for panel in dashboard["panels"] if panel["type"] == kind]

        (self.folder / "check.ts").write_text(SCHEMA_CHECK.format(
            panels="@grafana/schema/dist/esm/raw/composable", dashboard=json.dumps(dashboard),
            stats=json.dumps([panel["options"] for panel in of_type("stat")]),
            series=json.dumps([panel["options"] for panel in of_type("timeseries")]),
            styles=json.dumps([panel["fieldConfig"]["defaults"]["custom"]
                               for panel in of_type("timeseries")])))
        return run(harness.NODE_PACKAGES / ".bin/tsc", "--noEmit", "--strict", "--skipLibCheck",
                   "--types", "node", "check.ts", cwd=self.folder, check=False).stdout.decode()

    def test_the_dashboard_fits_grafanas_schema(self):
        (self.folder / "node_modules").symlink_to(harness.NODE_PACKAGES)
        self.assertEqual(self.type_check(DASHBOARD), "")
        self.assertIn("pannels", self.type_check({**DASHBOARD, "pannels": []}))

    def test_the_dashboard_names_no_data_source_of_ours(self):
        chooser, *variables = DASHBOARD["templating"]["list"]
        self.assertEqual((chooser["type"], chooser["query"]), ("datasource", "prometheus"))
        self.assertNotIn("current", chooser)
        chosen = {"type": "prometheus", "uid": "${" + chooser["name"] + "}"}
        for user in variables + DASHBOARD["panels"]:
            self.assertEqual(user["datasource"], chosen)
            for target in user.get("targets", []):
                self.assertEqual(target.get("datasource", chosen), chosen)

    def test_compose_provisioning_and_dashboard_name_the_same_things(self):
        services = load_yaml(ROOT / "docker-compose.yml")["services"]
        mounts = dict(reversed(volume.split(":")[:2]) for volume in services["grafana"]["volumes"])
        provisioning = "/etc/grafana/provisioning"
        (source,) = load_yaml(
            ROOT / mounts[f"{provisioning}/datasources"] / "prometheus.yml")["datasources"]
        (provider,) = load_yaml(
            ROOT / mounts[f"{provisioning}/dashboards"] / "larder.yml")["providers"]
        home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
        self.assertEqual(home, provider["options"]["path"] + "/larder.json")
        self.assertTrue((ROOT / mounts[provider["options"]["path"]] / "larder.json").exists())
        self.assertIn(urllib.parse.urlparse(source["url"]).hostname, services)
        # With no choice saved, the dashboard's variable takes the default data source.
        self.assertEqual((source["type"], source["isDefault"]), ("prometheus", True))
        for service in services.values():
            if "build" not in service:
                self.assertRegex(service["image"], r":v?\d+\.\d+\.\d+")
            for port in service.get("ports", []):
                self.assertTrue(port.startswith("127.0.0.1:"))
