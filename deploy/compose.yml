# Three masters and four servers, with TLS on every link. See docs/deploy.md.
x-container: &container
  image: ${IMAGE:-catena}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  group_add: ["${CERTS_GID:?set CERTS_GID to the group that may read the certificates}"]

x-daemon: &daemon
  <<: *container
  restart: unless-stopped
  environment:
    CATENA_LISTEN: ":7400"
    CATENA_HTTP: ":7480"
    CATENA_CERT: /certs/node.pem
    CATENA_MASTER: &masters master1:7400,master2:7400,master3:7400
    CATENA_PEERS: *masters
    CATENA_EXPECT_SERVERS: "4"

# A folder is mounted, and not its files, so that a renewed certificate shows.
x-certs: &certs ${CERTS:-./certs}/node:/certs:ro

services:
  master1:
    <<: *daemon
    command: master --advertise master1:7400
    volumes: ["master1:/data", *certs]
    ports: ["127.0.0.1:${HTTP_PORT-7480}:7480"]
  master2:
    <<: *daemon
    command: master --advertise master2:7400
    volumes: ["master2:/data", *certs]
  master3:
    <<: *daemon
    command: master --advertise master3:7400
    volumes: ["master3:/data", *certs]
  server1:
    <<: *daemon
    command: server --advertise server1:7400
    volumes: ["server1:/data", *certs]
  server2:
    <<: *daemon
    command: server --advertise server2:7400
    volumes: ["server2:/data", *certs]
  server3:
    <<: *daemon
    command: server --advertise server3:7400
    volumes: ["server3:/data", *certs]
  server4:
    <<: *daemon
    command: server --advertise server4:7400
    volumes: ["server4:/data", *certs]

  # docker compose run --rm client status
  client:
    <<: *container
    profiles: [client]
    environment:
      CATENA_CERT: /certs/admin.pem
      CATENA_MASTER: *masters
    volumes: ["${CERTS:-./certs}/client:/certs:ro"]

volumes:
  master1:
  master2:
  master3:
  server1:
  server2:
  server3:
  server4:
