version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: paths=source_relative
  - local: protoc-gen-go-grpc
    out: .
    opt: paths=source_relative
  - local: protoc-gen-go-vtproto
    out: .
    opt:
      - paths=source_relative
      - features=marshal+unmarshal+size+pool
      # These are decoded into the same memory again and again.
      - pool=github.com/catenastore/catena/internal/peerpb.Frame
      - pool=github.com/catenastore/catena/internal/peerpb.Message
      - pool=github.com/catenastore/catena/internal/peerpb.Transfer
      - pool=github.com/catenastore/catena/internal/peerpb.Object
      - pool=github.com/catenastore/catena/internal/peerpb.Update
