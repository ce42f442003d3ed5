package gateway_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/gateway"
)

// seedTree returns a prefix under which pages of two end once at a common prefix and once at an object.
func seedTree(t *testing.T) string {
	prefix := fresh()
	for _, id := range []string{"a", "b c/1", "b c/2/3", "d/1", "e", "\xff/1", "\xff/2"} {
		_, err := store.Put(t.Context(), prefix+id, nil)
		must(t, err)
	}
	return prefix
}

func wantPages(t *testing.T, prefix string, got []string, want ...string) {
	t.Helper()
	for i := range got {
		got[i] = strings.ReplaceAll(got[i], prefix, "")
	}
	if !slices.Equal(got, want) {
		t.Errorf("the pages are %q, want %q", got, want)
	}
}

func TestHTTPListsWithADelimiter(t *testing.T) {
	s, prefix := newSite(t, gateway.Config{}), seedTree(t)
	var pages []string
	for after := ""; len(pages) == 0 || after != ""; {
		var page struct {
			Objects, Prefixes []struct {
				ID      string
				Encoded string `json:"encoded_id"`
			}
			Next string
		}
		must(t, json.Unmarshal([]byte(s.send("GET", "/v1/objects?limit=2&delimiter=/&prefix="+prefix+"&after="+after, nil).body), &page))
		pages, after = append(pages, fmt.Sprint(page.Objects, page.Prefixes)), page.Next
	}
	wantPages(t, prefix, pages, "[{a a}] [{b c/ b%20c%2F}]", "[{e e}] [{d/ d%2F}]", "[] [{ %FF%2F}]")
	s.send("GET", "/v1/objects?delimiter="+strings.Repeat("x", 4097), nil).fails(400, "invalid")
}

func TestGRPCListsWithADelimiter(t *testing.T) {
	objects, prefix := api.NewObjectsClient(newSite(t, gateway.Config{}).grpc()), seedTree(t)
	request := &api.ListObjectsRequest{Prefix: []byte(prefix), Delimiter: []byte("/"), Limit: 2}
	var pages []string
	for len(pages) == 0 || len(request.After) > 0 {
		reply, err := objects.List(t.Context(), request)
		must(t, err)
		var ids [][]byte
		for _, info := range reply.Objects {
			ids = append(ids, info.Id)
		}
		pages, request.After = append(pages, fmt.Sprintf("%s %s", ids, reply.Prefixes)), reply.Next
	}
	wantPages(t, prefix, pages, "[a] [b c/]", "[e] [d/]", "[] [\xff/]")
}
