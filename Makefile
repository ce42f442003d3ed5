BUF_VERSION           := v1.75.0
PROTOC_GEN_GO_VERSION := v1.36.12
GRPC_GEN_VERSION      := v1.6.2
VTPROTOBUF_VERSION    := v0.6.0
GOLANGCI_LINT_VERSION := v2.15.0

# Each tool has a folder named for its version, so a new pin installs it afresh.
TOOLS         := bin/tools
BUF           := $(TOOLS)/buf-$(BUF_VERSION)/buf
PROTOC_GEN_GO := $(TOOLS)/protoc-gen-go-$(PROTOC_GEN_GO_VERSION)/protoc-gen-go
GRPC_GEN      := $(TOOLS)/protoc-gen-go-grpc-$(GRPC_GEN_VERSION)/protoc-gen-go-grpc
VTPROTOBUF    := $(TOOLS)/vtprotobuf-$(VTPROTOBUF_VERSION)/protoc-gen-go-vtproto
GOLANGCI_LINT := $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint

# Every build tag that guards a Go file, so that the linters see them all.
TAGS := faults

.DEFAULT_GOAL := build
.PHONY: build static image dist run test test-long race soak test-planted test-faults test-compose test-dist test-upgrade \
	bench bench-etcd bench-scale vet lint generate surface golden clean help

build: ## Build bin/catena
	go build -o bin/catena ./cmd/catena

static: ## Build bin/static/catena, for Linux, with no C library
	mkdir -p bin/static/data
	CGO_ENABLED=0 GOOS=linux go build -o bin/static/catena ./cmd/catena

image: static ## Build the container image "catena"
	docker build -t catena -f deploy/Dockerfile bin/static

dist: ## Build archives and checksums for Linux and macOS, amd64 and arm64, into bin/dist
	rm -rf bin/dist
	deploy/dist.sh bin/dist

run: build ## Start a local cluster; pass flags as ARGS="--servers 5"
	bin/catena up $(ARGS)

test: ## Run the tests, without the long experiments
	go test -short ./...

# The packages with experiments that -short skips. Their names start with TestLong.
EXPERIMENTS := ./bench/mtbu ./bench/paper ./internal/test/e2e
# The packages with random tests, which try fewer cases under -short.
RANDOMIZED := ./placement ./recovery ./volume/... ./internal/client/retry ./internal/daemon/serve

test-long: ## Run what make test leaves out: the paper's figures, the waits for large objects to be freed, and the random tests at full length
	go test -run '^TestLong' $(EXPERIMENTS)
	go test $(RANDOMIZED)

# The packages that share memory between goroutines. The rest are pure, or test other processes.
RACE := ./catenatest ./client ./volume/... ./bench/load \
	$(addprefix ./internal/,base/... client/... daemon/... tools/... transport/... test/chaos)
# These take a minute under the detector, and TestFullDiskRecovers runs the same workers.
RACE_SKIP := TestCrashAtEveryStep|TestSpaceComesBackOnAnIdleServer
# When a peer's address changes, hashicorp/raft v1.7.2 reads that peer's ID without its lock (updateLastAppended).
# The ID stays the same, so no harm comes of it. make test runs this test.
RACE_SKIP := $(RACE_SKIP)|TestMastersThatAllMoveKeepTheirCluster

race: ## Run the short tests under the race detector (needs a C compiler); RACE=./... runs all
	go test -race -short -skip '$(RACE_SKIP)' $(RACE)

soak: ## Simulate 110,000 seeds of faults, and count the rare paths
	go test ./internal/test/sim -run '^TestSeeds$$' -v -timeout 2h -seeds 110000

test-planted: ## Plant protocol bugs one at a time, and expect the simulator to catch each
	go test ./internal/test/sim -run '^TestPlanted' -v -timeout 1h -plant

test-faults: ## Test power loss, full, slow and hung disks, flipped bits, clock jumps and overload (Linux, as root, with strace)
	go test -tags faults -count 1 -timeout 30m ./internal/test/faults

test-compose: static ## Cut off and move the containers of deploy/compose.yml (Linux, Docker)
	timeout -k 2m 15m deploy/test-compose.sh bin/static

test-dist: dist ## Follow the README from an archive, from a clone of HEAD, and from another Go module
	go test ./internal/test/quickstart -count 1 -run '^TestDist' -v -dist "$$PWD/bin/dist"

test-upgrade: ## Upgrade a cluster of release 1 under load, and compare a tree that it stored (needs the git history)
	go test ./internal/test/upgrade -count 1 -v -timeout 30m -upgrade $(ARGS)

bench: build ## Repeat the paper's experiments into bin/paper; pass flags as ARGS="--quick"
	bin/catena bench paper --out bin/paper $(ARGS)

bench-etcd: build ## Compare with etcd; the figures and the plots go to bin/etcd
	cd bench/etcd && go run . -out ../../bin/etcd $(ARGS)

bench-scale: ## Measure many volumes, many servers, much data, overload and repair (Linux); BENCH=Space picks some
	go test ./bench/scale -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x -v -timeout 2h $(ARGS)

vet: ## Run go vet on both modules, and compile the client for 32-bit Windows
	go vet -tags $(TAGS) ./...
	cd bench/etcd && go vet ./...
	GOOS=windows GOARCH=386 go build ./client

lint: $(GOLANGCI_LINT) ## Run the linters on both modules
	$(GOLANGCI_LINT) run --build-tags $(TAGS) ./...
	cd bench/etcd && ../../$(GOLANGCI_LINT) run ./...

# The files are compiled under their packages' paths. Go has one registry of paths, and a program may have its own api/store.proto.
generate: $(BUF) $(PROTOC_GEN_GO) $(GRPC_GEN) $(VTPROTOBUF) ## Rebuild the Go code of the .proto files
	rm -rf bin/proto
	mkdir -p bin/proto/catena/v1 bin/proto/catena/peer/v1
	cp api/*.proto bin/proto/catena/v1
	for file in internal/peerpb/*.proto; do sed 's|^import "api/|import "catena/v1/|' $$file > bin/proto/catena/peer/v1/$${file##*/}; done
	PATH="$$(printf '%s:' $(foreach tool,$(^D),"$$PWD/$(tool)"))$$PATH" $(BUF) generate --config '{"version":"v2","modules":[{"path":"bin/proto"}]}'

surface: ## Record new exported names, protobuf fields, flags and JSON fields as supported for ever
	go test ./internal/compat ./cmd/catena -count 1 -run '^TestSurface' -record

golden: ## Write a cluster and a backup that every later release must open: RELEASE=v1.2.0
	go test ./internal/compat -count 1 -run '^TestWriteGoldenData$$' -release '$(or $(RELEASE),$(error name a RELEASE))'

clean: ## Remove bin, with the tools in it; a cluster's data stays
	rm -rf bin

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-13s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

INSTALL = GOBIN="$$PWD/$(@D)" go install

$(BUF):
	$(INSTALL) github.com/bufbuild/buf/cmd/buf@$(BUF_VERSION)

$(PROTOC_GEN_GO):
	$(INSTALL) google.golang.org/protobuf/cmd/protoc-gen-go@$(PROTOC_GEN_GO_VERSION)

$(GRPC_GEN):
	$(INSTALL) google.golang.org/grpc/cmd/protoc-gen-go-grpc@$(GRPC_GEN_VERSION)

$(VTPROTOBUF):
	$(INSTALL) github.com/planetscale/vtprotobuf/cmd/protoc-gen-go-vtproto@$(VTPROTOBUF_VERSION)

$(GOLANGCI_LINT):
	$(INSTALL) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
