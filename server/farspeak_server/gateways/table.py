"""The gateways that this release knows. Each is imported only if it has an address."""

from farspeak_server.service.hosting.gateways import Gateway
from farspeak_server.service.settings import Settings


def gateways_of(settings: Settings) -> dict[str, Gateway]:
    """By the setting that holds each one's address."""
    gateways = {}
    if settings.web:
        from farspeak_server.gateways import browser, pairing

        gateways["web"] = Gateway(browser.serve, pairing.show_invitation)
    if settings.vosk:
        from farspeak_server.gateways import vosk

        gateways["vosk"] = Gateway(vosk.serve)
    if settings.wyoming:
        from farspeak_server.gateways import wyoming

        gateways["wyoming"] = Gateway(wyoming.serve)
    if settings.openai:
        from farspeak_server.gateways.openai import api

        gateways["openai"] = Gateway(api.serve)
    return gateways
