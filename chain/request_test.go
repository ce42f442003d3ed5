package chain

import (
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

func TestABadRequestIsRefusedAndChangesNothing(t *testing.T) {
	tooLong := strings.Repeat("i", placement.MaxIDBytes+1)
	for name, c := range map[string]struct {
		request Request
		status  Status
	}{
		"no operation":       {Request{ID: "x"}, StatusInvalid},
		"unknown operation":  {Request{Op: OpAbortUpload + 1, ID: "x"}, StatusInvalid},
		"unknown condition":  {Request{Op: OpPut, ID: "x", Condition: IfAbsent + 1}, StatusInvalid},
		"put with no ID":     {put("", "v"), StatusInvalid},
		"get with no ID":     {Request{Op: OpGet}, StatusInvalid},
		"long ID":            {put(tooLong, "v"), StatusInvalid},
		"large value":        {put("x", strings.Repeat("v", placement.MaxValueBytes+1)), StatusTooLarge},
		"long prefix":        {Request{Op: OpList, ID: tooLong, Limit: 1}, StatusInvalid},
		"long cursor":        {Request{Op: OpList, After: tooLong, Limit: 1}, StatusInvalid},
		"no limit":           {Request{Op: OpList}, StatusInvalid},
		"negative limit":     {Request{Op: OpList, Limit: -1}, StatusInvalid},
		"high limit":         {Request{Op: OpList, Limit: maxListLimit + 1}, StatusInvalid},
		"list of no volume":  {Request{Op: OpList, Limit: 1, Volume: 1}, StatusMoved},
		"check of no volume": {Request{Op: OpCheck, Volume: 1 << 31}, StatusMoved},
		"digest of no check": {Request{Op: OpDigest, Version: 7}, StatusNotFound},
	} {
		t.Run(name, func(t *testing.T) {
			g := newRig(t, 2, DefaultLimits())
			g.do(c.request, c.status)
			g.expectNumbered(0)
		})
	}
}

func TestAnyBytesUpToTheLimitsMakeAnObject(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	for id, value := range map[string]string{
		strings.Repeat("i", placement.MaxIDBytes): strings.Repeat("v", placement.MaxValueBytes),
		"\xff\x00": "",
	} {
		g.do(put(id, value), StatusOK)
		g.expectValue(id, value)
	}
}

func TestOnlyTheHeadTakesUpdatesAndOnlyMembersTakeQueries(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	tail, stranger := g.nodes[1], g.nodes[2]
	update, query := g.submit(tail, put("x", "v")), g.submit(stranger, Request{Op: OpGet, ID: "x"})
	g.settle()
	g.expect(update, StatusMoved)
	g.expect(query, StatusMoved)
}

func TestANodeWithNoMapSendsCallersElsewhere(t *testing.T) {
	n := NewNode(Config{Server: 1, Store: &fakeStore{}, Limits: DefaultLimits()})
	n.Submit(&Request{Op: OpGet, ID: "x"}, 0)
	if replies := n.Flush(0).Replies; len(replies) != 1 || replies[0].Result.Status != StatusMoved {
		t.Errorf("the replies are %+v", replies)
	}
}
