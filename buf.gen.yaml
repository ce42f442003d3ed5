version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/catenastore/catena
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/catenastore/catena
  - local: protoc-gen-go-vtproto
    out: .
    opt:
      - module=github.com/catenastore/catena
      - features=marshal+unmarshal+size+pool
      # These are decoded into the same memory again and again.
      - pool=github.com/catenastore/catena/internal/peerpb.Frame
      - pool=github.com/catenastore/catena/internal/peerpb.Message
      - pool=github.com/catenastore/catena/internal/peerpb.Transfer
      - pool=github.com/catenastore/catena/internal/peerpb.Object
      - pool=github.com/catenastore/catena/internal/peerpb.Update
