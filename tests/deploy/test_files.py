"""The deployment files are valid, and agree with each other and with the server."""

import json
import re
import subprocess
import sys
import tomllib

import kubernetes_validate
import promql_parser
import pytest
import yaml
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from farspeak_server.service import metrics
from farspeak_server.service.settings import Settings
from farspeak_server.stages.refining import stage as refining
from farspeak_server.store.published import REPOSITORIES
from farspeak_shared.errors import InputError
from support.material import ROOT, need_program

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kustomization.yaml").read_text())
RESOURCES = [
    resource
    for name in KUSTOMIZATION["resources"]
    for resource in yaml.safe_load_all((DEPLOY / name).read_text())
]
GPU_PATCHES = list(yaml.safe_load_all((DEPLOY / "kubernetes/gpu.yaml").read_text()))


def image_settings(allow_plaintext=True):
    command = json.loads(re.search(r"^CMD (.*)", (DEPLOY / "Dockerfile").read_text(), re.M)[1])
    assert command[0] == "serve"
    names = [flag.removeprefix("--").replace("-", "_") for flag in command[1::2]]
    return Settings(
        token="secret",
        allow_plaintext=allow_plaintext,
        **dict(zip(names, command[2::2], strict=True)),
    )


def test_compose_and_kubernetes_let_envoy_end_tls_and_the_bare_image_does_not():
    [container] = RESOURCES[0]["spec"]["template"]["spec"]["containers"]
    for variables in (
        COMPOSE["services"]["farspeak-server"]["environment"],
        {entry["name"]: entry.get("value") for entry in container["env"]},
    ):
        assert variables["FARSPEAK_ALLOW_PLAINTEXT"] == "true"
        assert {name.removeprefix("FARSPEAK_").lower() for name in variables} <= vars(
            image_settings()
        ).keys()
    assert "ports" not in COMPOSE["services"]["farspeak-server"]
    with pytest.raises(InputError, match="--allow-plaintext"):
        image_settings(allow_plaintext=False)


def test_compose_file_follows_its_schema_and_mounts_what_exists():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)
    mounts = [mount for service in COMPOSE["services"].values() for mount in service["volumes"]]
    for source in (mount.split(":")[0] for mount in mounts):
        assert source in COMPOSE["volumes"] or (ROOT / source).is_file()


@pytest.mark.parametrize(
    "resource", RESOURCES + GPU_PATCHES, ids=lambda r: f"{r['kind']}-{r['metadata']['name']}"
)
def test_kubernetes_resource_follows_its_schema(resource):
    kubernetes_validate.validate(resource, kubernetes_validate.utils.latest_version(), strict=True)


def test_the_compose_profile_has_one_server_on_a_gpu_with_parakeet():
    services = COMPOSE["services"]
    server, pull = (x for x in services.values() if x.get("profiles") == ["gpu"])
    usual = services["farspeak-server"]
    assert server["environment"] == usual["environment"] | {"FARSPEAK_GPU": "true"}
    [device] = server["deploy"]["resources"]["reservations"]["devices"]
    assert (device["count"], server["deploy"].get("replicas", 1)) == (1, 1)
    assert server["networks"]["default"]["aliases"] == ["farspeak-server"]
    assert [services[name] for name in server["depends_on"]] == [pull]
    assert pull["volumes"] == server["volumes"]
    assert pull["command"][:2] == ["model", "pull"]
    assert pull["command"][2] in REPOSITORIES
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert server["build"]["args"]["EXTRAS"] in extras["optional-dependencies"]
    assert "ARG EXTRAS" in (DEPLOY / "Dockerfile").read_text()


def test_the_kubernetes_patch_gives_each_server_a_gpu_and_parakeet():
    assert "# patches: [{path: kubernetes/gpu.yaml}]" in (DEPLOY / "kustomization.yaml").read_text()
    named = [(each["kind"], each["metadata"]) for each in RESOURCES]
    assert all((each["kind"], each["metadata"]) in named for each in GPU_PATCHES)
    pod, usual_pod = (each[0]["spec"]["template"]["spec"] for each in (GPU_PATCHES, RESOURCES))
    [server], [pull], [usual] = pod["containers"], pod["initContainers"], usual_pod["containers"]
    assert server["name"] == usual["name"]
    assert server["env"] == [{"name": "FARSPEAK_GPU", "value": "true"}]
    assert server["resources"]["limits"]["nvidia.com/gpu"] == 1
    assert {server["image"], pull["image"]} == {KUSTOMIZATION["images"][1]["name"]}
    assert pull["args"] == COMPOSE["services"]["pull-parakeet"]["command"]
    assert all(pull[key] == usual[key] for key in ("volumeMounts", "securityContext"))
    probe = usual["startupProbe"] | server["startupProbe"]
    assert probe["periodSeconds"] * probe["failureThreshold"] >= 600


def test_envoy_and_prometheus_look_where_the_image_listens():
    settings = image_settings()
    ports = {
        name: int(address.split(":")[1])
        for name, address in [("grpc", settings.listen), ("web", settings.web)]
    }
    for cluster in yaml.safe_load((DEPLOY / "envoy.yaml").read_text())["static_resources"][
        "clusters"
    ]:
        endpoint = cluster["load_assignment"]["endpoints"][0]["lb_endpoints"][0]["endpoint"]
        address = endpoint["address"]["socket_address"]
        assert address["address"] in COMPOSE["services"]
        assert address["port_value"] == ports[cluster["name"]]
        assert endpoint.get("health_check_config", address)["port_value"] == ports["grpc"]

    [job] = yaml.safe_load((DEPLOY / "prometheus.yml").read_text())["scrape_configs"]
    [discovery] = job["dns_sd_configs"]
    assert discovery["names"] == [address["address"]]
    assert settings.metrics.endswith(f":{discovery['port']}")

    [service] = [r for r in RESOURCES if r["kind"] == "Service" and r["spec"].get("clusterIP")]
    assert service["metadata"]["name"] == address["address"]
    listed = {port["name"]: port["port"] for port in service["spec"]["ports"]}
    assert listed == ports | {"metrics": discovery["port"]}


def test_every_supervisor_waits_for_the_server_to_drain():
    waits = [
        COMPOSE["services"]["farspeak-server"]["stop_grace_period"].removesuffix("s"),
        RESOURCES[0]["spec"]["template"]["spec"]["terminationGracePeriodSeconds"],
        re.search(r"TimeoutStopSec=(\d+)", (DEPLOY / "farspeak.service").read_text())[1],
    ]
    assert min(map(int, waits)) > image_settings().drain_seconds


def test_dashboard_asks_for_metrics_that_the_server_has():
    assert metrics.SESSIONS and refining._COUNTS  # importing the modules registers them
    suffixes = {"counter": "_total", "histogram": "_bucket"}
    families = text_string_to_metric_families(generate_latest().decode())
    exported = {family.name + suffixes.get(family.type, "") for family in families}
    asked = set()
    for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
        for target in panel["targets"]:
            promql_parser.parse(target["expr"].replace("$__rate_interval", "1m"))
            asked.update(re.findall(r"\b(?:farspeak|process)_\w+", target["expr"]))
    assert "farspeak_sessions" in asked
    assert asked <= exported


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "farspeak.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/farspeak/bin/farspeak", sys.executable))
    verify = [need_program("systemd-analyze", "systemd"), "verify", unit]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert done.returncode == 0
    assert unit.name not in done.stderr
