# The build context holds a static catena binary and an empty folder: see `make image`.
FROM scratch
# A new volume takes its owner from this folder.
COPY --chown=65532:65532 data /data
COPY catena /catena
USER 65532:65532
ENV CATENA_DIR=/data
ENTRYPOINT ["/catena"]
