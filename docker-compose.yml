# Written by `gridpact compose`. `docker compose up --build` plans the study.
# prepare: hands the results folder to the user that the other containers run as.
# operator-*: one agent each. gather: writes result.json. status: makes `up` fail unless the run converged.
services:
  prepare:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "0:0"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - python
    - "-m"
    - "gridpact.launcher.container"
    - prepare
    - "${GRIDPACT_USER:-1000:1000}"
    cap_add:
    - "CHOWN"
    - "DAC_OVERRIDE"
    network_mode: none
    volumes:
    - type: bind
      source: "./cases/studies/rts24-three-feeders/study.toml"
      target: "/study/study.toml"
      read_only: true
    - "./compose-results:/out"
    - "operator-1-tso-outbox:/outboxes/operator-1-tso"
    - "operator-2-valley-outbox:/outboxes/operator-2-valley"
    - "operator-3-town-outbox:/outboxes/operator-3-town"
    - "operator-4-coast-outbox:/outboxes/operator-4-coast"
  operator-1-tso:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "${GRIDPACT_USER:-1000:1000}"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - python
    - "-m"
    - "gridpact.launcher.container"
    - agent
    - tso
    init: true
    networks:
    - link-1-2
    - link-1-3
    - link-1-4
    dns:
    - "127.0.0.1"
    tmpfs:
    - "/tmp"
    volumes:
    - type: bind
      source: "./cases/studies/rts24-three-feeders/study.toml"
      target: "/study/study.toml"
      read_only: true
    - type: bind
      source: "./cases/studies/rts24-three-feeders/tso"
      target: "/study/tso"
      read_only: true
    - "./compose-results/tso:/out/tso"
    - "operator-1-tso-secret:/secret"
    - "operator-1-tso-public:/public"
    - "operator-1-tso-outbox:/outbox"
    - "operator-2-valley-public:/neighbours/operator-2-valley:ro"
    - "operator-3-town-public:/neighbours/operator-3-town:ro"
    - "operator-4-coast-public:/neighbours/operator-4-coast:ro"
    depends_on:
      prepare:
        condition: service_completed_successfully
  operator-2-valley:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "${GRIDPACT_USER:-1000:1000}"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - python
    - "-m"
    - "gridpact.launcher.container"
    - agent
    - valley
    init: true
    networks:
    - link-1-2
    dns:
    - "127.0.0.1"
    tmpfs:
    - "/tmp"
    volumes:
    - type: bind
      source: "./cases/studies/rts24-three-feeders/study.toml"
      target: "/study/study.toml"
      read_only: true
    - type: bind
      source: "./cases/studies/rts24-three-feeders/valley"
      target: "/study/valley"
      read_only: true
    - "./compose-results/valley:/out/valley"
    - "operator-2-valley-secret:/secret"
    - "operator-2-valley-public:/public"
    - "operator-2-valley-outbox:/outbox"
    - "operator-1-tso-public:/neighbours/operator-1-tso:ro"
    depends_on:
      prepare:
        condition: service_completed_successfully
  operator-3-town:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "${GRIDPACT_USER:-1000:1000}"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - python
    - "-m"
    - "gridpact.launcher.container"
    - agent
    - town
    init: true
    networks:
    - link-1-3
    dns:
    - "127.0.0.1"
    tmpfs:
    - "/tmp"
    volumes:
    - type: bind
      source: "./cases/studies/rts24-three-feeders/study.toml"
      target: "/study/study.toml"
      read_only: true
    - type: bind
      source: "./cases/studies/rts24-three-feeders/town"
      target: "/study/town"
      read_only: true
    - "./compose-results/town:/out/town"
    - "operator-3-town-secret:/secret"
    - "operator-3-town-public:/public"
    - "operator-3-town-outbox:/outbox"
    - "operator-1-tso-public:/neighbours/operator-1-tso:ro"
    depends_on:
      prepare:
        condition: service_completed_successfully
  operator-4-coast:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "${GRIDPACT_USER:-1000:1000}"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - python
    - "-m"
    - "gridpact.launcher.container"
    - agent
    - coast
    init: true
    networks:
    - link-1-4
    dns:
    - "127.0.0.1"
    tmpfs:
    - "/tmp"
    volumes:
    - type: bind
      source: "./cases/studies/rts24-three-feeders/study.toml"
      target: "/study/study.toml"
      read_only: true
    - type: bind
      source: "./cases/studies/rts24-three-feeders/coast"
      target: "/study/coast"
      read_only: true
    - "./compose-results/coast:/out/coast"
    - "operator-4-coast-secret:/secret"
    - "operator-4-coast-public:/public"
    - "operator-4-coast-outbox:/outbox"
    - "operator-1-tso-public:/neighbours/operator-1-tso:ro"
    depends_on:
      prepare:
        condition: service_completed_successfully
  gather:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "${GRIDPACT_USER:-1000:1000}"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - python
    - "-m"
    - "gridpact.launcher.container"
    - gather
    init: true
    network_mode: none
    volumes:
    - type: bind
      source: "./cases/studies/rts24-three-feeders/study.toml"
      target: "/study/study.toml"
      read_only: true
    - "./compose-results:/out"
    - "operator-1-tso-outbox:/out/tso:ro"
    - "operator-2-valley-outbox:/out/valley:ro"
    - "operator-3-town-outbox:/out/town:ro"
    - "operator-4-coast-outbox:/out/coast:ro"
    depends_on:
      operator-1-tso:
        condition: service_started
      operator-2-valley:
        condition: service_started
      operator-3-town:
        condition: service_started
      operator-4-coast:
        condition: service_started
  status:
    build:
      context: "."
      args:
      - "BASE_IMAGE"
    user: "${GRIDPACT_USER:-1000:1000}"
    read_only: true
    cap_drop:
    - "ALL"
    entrypoint:
    - 'true'
    network_mode: none
    depends_on:
      gather:
        condition: service_completed_successfully
networks:
  link-1-2:
    internal: true
  link-1-3:
    internal: true
  link-1-4:
    internal: true
volumes:
  operator-1-tso-secret: {}
  operator-1-tso-public: {}
  operator-1-tso-outbox: {}
  operator-2-valley-secret: {}
  operator-2-valley-public: {}
  operator-2-valley-outbox: {}
  operator-3-town-secret: {}
  operator-3-town-public: {}
  operator-3-town-outbox: {}
  operator-4-coast-secret: {}
  operator-4-coast-public: {}
  operator-4-coast-outbox: {}
