package format1

import (
	"encoding/hex"
	"errors"
	"reflect"
	"testing"

	"github.com/catenastore/catena/chain"
)

// These are bytes that release 1 wrote.
const (
	headerKey    = "000000000000000300000011686964ff"
	headerRecord = "28eb2b0b94e6def80905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f100000000000000076616c7565"
	loggedWrites = "01ac020901036964ff0576616c7565c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000010203000000000000000000000000000807020109fcffffffffffffffff01010b" +
		"02ac0209" + "03ac0205020106" + "04ac02050201060401020101020300000000000000000000000000020701080109fcffffffffffffffff01" +
		"05ac02036964ff0905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f10000000000000000576616c7565" + "06ac02036964ff" + "07ac02"
	checkpointCopy = "478b4ec401f630b8020304011104050201060801020306070000000000000005090a00000000000000010311"
)

func unhex(text string) []byte {
	b, _ := hex.DecodeString(text)
	return b
}

func TestRelease1sBytesAreRead(t *testing.T) {
	client, result := chain.ClientID{1, 2, 3}, chain.Result{Status: chain.StatusOK, Version: 9, Sum: -4}
	standing := chain.Standing{Epoch: 5, Phase: chain.PhaseCopying, Damaged: true, Base: 6}
	session := &chain.Session{Era: 2, Done: 7, Receipts: []chain.Receipt{{Number: 8, Result: result}}}
	update := &chain.Update{
		Seq: 9, Effect: chain.EffectPut, ID: "id\xff", Value: []byte("value"), Checksum: chain.Checksum([]byte("value")),
		Stamp: chain.Stamp{Client: client, Number: 8, Done: 7, Era: 2}, Result: result, Horizon: 1, Modified: -10, Clock: 11,
		Traits: &chain.Traits{Expires: 12, Attributes: "a", Parts: chain.Parts{Upload: 13, Bytes: 14, Size: 15, Checksum: 16}},
	}
	ledger := &chain.Ledger{Horizon: 1, Clock: 2, Sessions: map[chain.ClientID]*chain.Session{client: session}}
	want := []chain.Write{
		{Kind: chain.WriteAppend, Volume: 300, Update: update},
		{Kind: chain.WriteCommit, Volume: 300, Seq: 9},
		{Kind: chain.WriteStanding, Volume: 300, Standing: standing},
		{Kind: chain.WriteRebase, Volume: 300, Standing: standing, Seq: 4, Ledger: ledger},
		{Kind: chain.WriteObject, Volume: 300, Object: update.Object()},
		{Kind: chain.WriteErase, Volume: 300, Object: chain.Object{Header: chain.Header{ID: update.ID}}},
		{Kind: chain.WriteClear, Volume: 300},
	}
	if got, err := decodeWrites(unhex(loggedWrites)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("the log holds %+v, %v", got, err)
	}
	if got, err := decodeHeader(unhex(headerKey), unhex(headerRecord)); err != nil || !reflect.DeepEqual(got, update.Object()) {
		t.Errorf("the record holds %+v, %v", got, err)
	}
	saved := &summary{
		prefix: unhex("000000000000000400000011"), sent: 1, objects: chain.Digest{Count: 6, Sum: 7}, ledgerAndSent: chain.Digest{Count: 9, Sum: 10},
		state: chain.State{Standing: standing, Committed: 8, Ledger: chain.Ledger{Horizon: 2, Clock: 3}},
	}
	if c, err := decodeCheckpoint(unhex(checkpointCopy + checkpointCopy)); err != nil || c.timestamp != 2 || c.batch != 3 || !reflect.DeepEqual(c.volumes[17], saved) {
		t.Errorf("the checkpoint holds %+v, %v", c, err)
	}
}

func FuzzDecoders(f *testing.F) {
	for _, seed := range []string{headerRecord, loggedWrites, checkpointCopy + checkpointCopy} {
		f.Add(unhex(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		_, writes := decodeWrites(b)
		_, header := decodeHeader(unhex(headerKey), b)
		_, checkpoint := decodeCheckpoint(b)
		for _, err := range []error{writes, header, checkpoint} {
			if err != nil && !errors.Is(err, chain.ErrDamaged) {
				t.Fatalf("%v is not marked as damage", err)
			}
		}
	})
}
