# The demo with Prometheus and Grafana, on this machine's loopback only:
#   docker compose -f packaging/compose.yml up
# The page is then on port 9871, Prometheus on 9090, and Grafana on 3000 (admin/admin at first).
services:
  tailwatch:
    build: { context: .., dockerfile: packaging/Dockerfile }
    command: [demo, --listen, "0.0.0.0:9871", --allow-unauthenticated]
    # The other two share this network, so that the shipped files' 127.0.0.1 holds.
    ports: ["127.0.0.1:9871:9871", "127.0.0.1:9090:9090", "127.0.0.1:3000:3000"]

  prometheus:
    image: prom/prometheus:v2.42.0
    network_mode: service:tailwatch
    volumes:
      - ../config/prometheus:/etc/prometheus:ro

  grafana:
    image: grafana/grafana:11.6.0
    network_mode: service:tailwatch
    environment:
      PROMETHEUS_URL: http://127.0.0.1:9090
    volumes:
      - ../dashboards/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards/desk.json:/var/lib/grafana/dashboards/tailwatch/desk.json:ro
      - ../dashboards/instrument.json:/var/lib/grafana/dashboards/tailwatch/instrument.json:ro
      - ../dashboards/health.json:/var/lib/grafana/dashboards/tailwatch/health.json:ro
