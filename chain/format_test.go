package chain

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
)

// Everything in this file is on disks, or passes between servers of different releases.

func pin[T ~uint8](t *testing.T, constants []T, want ...T) {
	t.Helper()
	if !slices.Equal(constants, want) {
		t.Errorf("the values of %T are %d, want %d", constants[0], constants, want)
	}
}

func TestConstantsKeepTheirValues(t *testing.T) {
	pin(t, []Kind{kindAppend, kindAck, kindProbe, kindConfirm, kindJoin, kindBegin, kindFetch, kindChunk, kindPing, kindPong, kindPressure},
		1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11)
	pin(t, []Flags{flagGap, flagInSync, flagCopied, flagHandedOver, flagFinal, flagFull, flagBusy, flagAppends}, 1, 2, 4, 8, 16, 32, 64, 128)
	pin(t, []Effect{EffectNone, EffectPut, EffectDelete, EffectCheck, EffectAppend}, 0, 1, 2, 3, 4)
	pin(t, []Phase{PhaseNone, PhaseWhole, PhaseCopying, PhaseLost}, 0, 1, 2, 3)
	pin(t, []WriteKind{WriteAppend, WriteCommit, WriteStanding, WriteRebase, WriteObject, WriteErase, WriteClear}, 1, 2, 3, 4, 5, 6, 7)
	pin(t, []Condition{always, IfVersion, IfAbsent}, 0, 1, 2)
	pin(t, []Op{OpGet, OpStat, OpList, OpDigest, OpGetPart}, 1, 2, 3, 4, 5)
	pin(t, []Op{OpPut, OpDelete, OpAppend, OpIncrement, OpCheck, OpBeginUpload, OpPutPart, OpRenewUpload, OpAbortUpload},
		6, 7, 8, 9, 10, 11, 12, 13, 14)
	pin(t, []Status{StatusOK, StatusNotFound, StatusConditionFailed, StatusNotNumber, StatusOverflow, StatusTooLarge, StatusInvalid, StatusNoUpload},
		1, 2, 3, 4, 5, 6, 7, 8)
	pin(t, []Status{StatusMoved, StatusBusy, StatusExpired, StatusNoSpace, StatusTooFewReplicas, StatusDamaged}, 16, 17, 18, 19, 20, 21)
	if originShift != 40 || closedUpload != "closed" {
		t.Errorf("origins are shifted by %d, and a closed upload is marked %q", originShift, closedUpload)
	}
}

func TestKeysKeepTheirBytes(t *testing.T) {
	got := []string{objectKey("a\xff"), objectKey("\xffa"), uploadKey(0x0102), PartKey(0x0102, 3)}
	want := []string{"a\xff", "\xff\x00a", "\xff\x01\x00\x00\x00\x00\x00\x00\x01\x02", "\xff\x01\x00\x00\x00\x00\x00\x00\x01\x02\x00\x00\x00\x03"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// A copy ends only when two servers' digests are equal.
func TestSumsKeepTheirValues(t *testing.T) {
	plain := Header{ID: "id", Version: 1, Size: 2, Checksum: 3, Modified: 4}
	large := plain
	large.Traits = &Traits{Expires: 5, Attributes: "six", Parts: Parts{Upload: 7, Bytes: 8, Size: 9, Checksum: 10}}
	got, want := []uint64{Checksum([]byte("abc")), plain.Sum(), large.Sum()}, []uint64{0x44bc2cf5ad770999, 0xfaac9bac6a673083, 0x3148fc05bf5b93c0}
	if !slices.Equal(got, want) {
		t.Errorf("got %#x, want %#x", got, want)
	}
}

// A hash state is stored and sent as the library encodes it.
func TestHashStatesKeepTheirBytes(t *testing.T) {
	const want = "787868065488ddbc95e593fd73f5a4632c0a887ee9f441b3463ad337a44acb732c567b5921000000000000006300000000000000000000000000000000000000000000000000000000000000"
	if _, state := feed(*xxhash.New(), []byte(strings.Repeat("abc", 11))); hex.EncodeToString([]byte(state)) != want {
		t.Errorf("got %x, want %s", state, want)
	}
}
