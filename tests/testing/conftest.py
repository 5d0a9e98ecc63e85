from tests.hub.isolation import site as site
