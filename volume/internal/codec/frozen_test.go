package codec

import (
	"encoding/hex"
	"errors"
	"reflect"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/index"
)

// Released folders hold what this file pins. A change that fails it needs a new Format.

func TestStoredBytesAreFrozen(t *testing.T) {
	header, value := space.Key(KindHeader, update.ID), space.Key(KindValue, update.ID)
	sent, part := space.UpdateKey(update.Seq), space.SessionKey(client, 1)
	outside := chain.Object{Header: chain.Header{ID: update.ID, Version: 1, Size: 2049, Checksum: 2, Modified: 3}}
	ledger := &chain.Ledger{Horizon: 1, Clock: 2, Sessions: map[chain.ClientID]*chain.Session{client: session}}
	logged := func(w chain.Write) []byte { w.Volume = 300; return AppendWrites(nil, []chain.Write{w}) }
	summary := Summary{
		Generation: 4, Standing: standing, Committed: 8, Sent: 1, Horizon: 2, Clock: 3, ValueBytes: 5,
		Objects: chain.Digest{Count: 6, Sum: 7}, Notes: chain.Digest{Count: 9, Sum: 10},
	}
	checkpoint := &Checkpoint{Timestamp: 2, Batch: 3, Generation: 4, Volumes: map[placement.VolumeID]Summary{17: summary}, Dead: []Space{space}}

	for _, c := range []struct {
		name string
		got  []byte
		want string
	}{
		{"header key", header, "000000000000000300000011686964ff"},
		{"value key", value, "000000000000000300000011766964ff"},
		{"update key", sent, "000000000000000300000011750000000000000009"},
		{"session key", part, "000000000000000300000011730102030000000000000000000000000000000001"},
		{"name of a part", []byte(chain.PartKey(13, 2)), "ff01000000000000000d00000002"},
		{"header with its value", EncodeHeader(header, update.Object()), "28eb2b0b94e6def80905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f100000000000000076616c7565"},
		{"header alone", EncodeHeader(header, outside), "d00804f3bed72d630181100200000000000000030000000000000000"},
		{"place", EncodePlace(value, place), "a9cdc72904e3b7c5010203"},
		{"session", EncodeSession(part, session), "a2fecf58edfa22aa020701080109fcffffffffffffffff01"},
		{"update with its value", EncodeUpdate(sent, update, Place{}), "95771099259905080901036964ff0576616c7565c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000010203000000000000000000000000000807020109fcffffffffffffffff01010b000000"},
		{"update with a place", EncodeUpdate(sent, update, place), "2ac50c4f183ee3b60901036964ff00c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000010203000000000000000000000000000807020109fcffffffffffffffff01010b010203"},
		{"logged append", logged(chain.Write{Kind: chain.WriteAppend, Update: update}), "01ac020901036964ff0576616c7565c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000010203000000000000000000000000000807020109fcffffffffffffffff01010b"},
		{"logged commit", logged(chain.Write{Kind: chain.WriteCommit, Seq: 9}), "02ac0209"},
		{"logged standing", logged(chain.Write{Kind: chain.WriteStanding, Standing: standing}), "03ac0205020106"},
		{"logged rebase", logged(chain.Write{Kind: chain.WriteRebase, Standing: standing, Seq: 4, Ledger: ledger}), "04ac02050201060401020101020300000000000000000000000000020701080109fcffffffffffffffff01"},
		{"logged object", logged(chain.Write{Kind: chain.WriteObject, Object: update.Object()}), "05ac02036964ff0905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f10000000000000000576616c7565"},
		{"logged erase", logged(chain.Write{Kind: chain.WriteErase, Object: outside}), "06ac02036964ff"},
		{"logged clear", logged(chain.Write{Kind: chain.WriteClear}), "07ac02"},
		{"identity", EncodeIdentity(Identity{Token: 1, Salt: 2, Cluster: "c"}), "af9acb0aaf779f07010000000000000002000000000000000163af9acb0aaf779f07010000000000000002000000000000000163"},
		{"checkpoint", EncodeCheckpoint(checkpoint), "478b4ec401f630b8020304011104050201060801020306070000000000000005090a00000000000000010311478b4ec401f630b8020304011104050201060801020306070000000000000005090a00000000000000010311"},
		{"share of a digest", appendWord(nil, outside.Sum()), "b03f6b3e7a174259"},
		{"share of a digest, with traits", appendWord(nil, update.Object().Sum()), "e419da254ae97da1"},
	} {
		if got := hex.EncodeToString(c.got); got != c.want {
			t.Errorf("%s is stored as %s, want %s", c.name, got, c.want)
		}
	}
}

func TestStoredNumbersAreFrozen(t *testing.T) {
	for _, c := range []struct{ got, want any }{
		{[]chain.Effect{chain.EffectNone, chain.EffectPut, chain.EffectDelete, chain.EffectCheck}, []chain.Effect{0, 1, 2, 3}},
		{[]chain.Phase{chain.PhaseNone, chain.PhaseWhole, chain.PhaseCopying, chain.PhaseLost}, []chain.Phase{0, 1, 2, 3}},
		{[]chain.Status{
			chain.StatusOK, chain.StatusNotFound, chain.StatusConditionFailed, chain.StatusNotNumber,
			chain.StatusOverflow, chain.StatusTooLarge, chain.StatusInvalid, chain.StatusNoUpload,
		}, []chain.Status{1, 2, 3, 4, 5, 6, 7, 8}},
		{[]bool{Inline(2048), Inline(2049)}, []bool{true, false}},
		// Summary.ValueBytes adds these up.
		{[]int{index.Round(32767), index.Round(32768), index.Round(32769), index.Round(8 << 20)}, []int{32767, 32768, 33792, 8 << 20}},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("%T is stored as %#v, want %#v", c.got, c.got, c.want)
		}
	}
}

// Each of these has a valid checksum, so only the decoder can refuse it.
func TestWhatThisFormatDoesNotKnowIsRefused(t *testing.T) {
	key, part := space.Key(KindHeader, "a"), space.SessionKey(client, 0)
	longer := func(key, record []byte) []byte { return sealRecord(key, append(record, 0)) }
	longerFile := func(name string, content []byte) []byte { return sealFile(name, append(content[:len(content)/2], 0)) }
	logged := func(w chain.Write) error { return failure(DecodeWrites(AppendWrites(nil, []chain.Write{w}))) }
	outside := chain.Object{Header: chain.Header{Size: MaxInlineBytes + 1}}
	_, _, longerUpdate := DecodeUpdate(key, longer(key, EncodeUpdate(key, update, place)))
	_, _, longerSession := DecodeSession(part, longer(part, EncodeSession(part, session)))

	for name, err := range map[string]error{
		"kind of write":         logged(chain.Write{Kind: 8}),
		"effect":                logged(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Effect: 4}}),
		"phase":                 logged(chain.Write{Kind: chain.WriteStanding, Standing: chain.Standing{Phase: 4}}),
		"flag":                  failure(DecodeWrites([]byte{byte(chain.WriteStanding), 0, 0, 0, 2, 0})),
		"size":                  failure(DecodeHeader(key, EncodeHeader(key, chain.Object{Header: chain.Header{Size: -1}}))),
		"byte after a value":    failure(DecodeHeader(key, append(EncodeHeader(key, update.Object()), 0))),
		"byte after a header":   failure(DecodeHeader(key, append(EncodeHeader(key, outside), 0))),
		"byte after a place":    failure(DecodePlace(key, longer(key, EncodePlace(key, place)))),
		"byte after an update":  longerUpdate,
		"byte after a session":  longerSession,
		"byte after identity":   failure(DecodeIdentity(longerFile("identity", EncodeIdentity(Identity{})))),
		"byte after checkpoint": failure(DecodeCheckpoint(longerFile("checkpoint", EncodeCheckpoint(&Checkpoint{})))),
	} {
		if !errors.Is(err, chain.ErrDamaged) {
			t.Errorf("an unknown %s gave %v", name, err)
		}
	}
}

func failure[T any](_ T, err error) error { return err }
