package codec

import (
	"encoding/hex"
	"errors"
	"testing"

	"github.com/catenastore/catena/chain"
)

// Folders hold what this file pins. Once they are released, a change that fails it needs a new Format.

func TestStoredBytesAreFrozen(t *testing.T) {
	keyspace, o := Keyspace{Generation: 3, Volume: 17}, update.Object()
	for _, c := range []struct {
		name string
		got  []byte
		want string
	}{
		{"key by ID", AppendKey(ByID(nil), "id", keyspace), "6969640000000300000011"},
		{"key by volume", AppendKey(ByVolume(nil, keyspace), "id", keyspace), "76000000030000001169640000000300000011"},
		{"entry of the order", AppendHeader(nil, &o.Header), "0905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000"},
		{"record", encodeRecord(nil, o), "036964ff0905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000000576616c7565"},
		{"logged put", encodeWrites(writes[:1]), "011101010203000000000000000000000000000807020109fcffffffffffffffff01010b036964ff0905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000000576616c7565"},
		{"logged append", encodeWrites(writes[1:2]), "01000405000000000000000000000000000000000000000000000000000000000000000269640a0a99e9d85137db46ef00000000000000000005737461746503656e64"},
		{"logged commit, standing and rebase", encodeWrites(writes[2:5]), "0200090300050201060400050201060401020101020300000000000000000000000000020701080109fcffffffffffffffff01"},
		{"logged object and join", encodeWrites(writes[5:7]), "0500036964ff0905c1a94ee9e4767810f6ffffffffffffff010c01610d0e0f1000000000000000000576616c756540000269640a0a99e9d85137db46ef00000000000000000005737461746503656e64"},
		{"logged erase and clear", encodeWrites(writes[7:]), "060004676f6e6507ffff07"},
		{"footer", encodeHints(hints), "2aac02ac0201000000000000000200000000000000013a1400030000000000000004000000000000000ae4fdbe18daff7e82"},
		{"volume", EncodeVolume(savedVolume), "110306070000000000000002050201060801020101020300000000000000000000000000020701080109fcffffffffffffffff010101010203000000000000000000000000000807020109fcffffffffffffffff010000010203040800000000000000"},
		{"checkpoint", EncodeCheckpoint(checkpoint), "64fc7fdbcfce108f0203040106766f6c756d650101010506010701010108090a0000000000000064fc7fdbcfce108f0203040106766f6c756d650101010506010701010108090a00000000000000"},
		{"identity", EncodeIdentity(Identity{Token: 1, Salt: 2, Cluster: "c"}), "af9acb0aaf779f07010000000000000002000000000000000163af9acb0aaf779f07010000000000000002000000000000000163"},
		{"share of a digest", appendWord(nil, o.Sum()), "e419da254ae97da1"},
	} {
		if got := hex.EncodeToString(c.got); got != c.want {
			t.Errorf("%s is stored as %s, want %s", c.name, got, c.want)
		}
	}
}

// Each of these has a valid checksum, so only the decoder can refuse it.
func TestWhatThisFormatDoesNotKnowIsRefused(t *testing.T) {
	longerFile := func(name string, content []byte) []byte { return sealFile(name, append(content[8:len(content)/2], 0)) }
	logged := func(w chain.Write) error { return failure(decodeWrites(encodeWrites([]chain.Write{w}))) }
	o := update.Object()
	for name, err := range map[string]error{
		"kind of write":         logged(chain.Write{Kind: 8}),
		"effect":                logged(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Effect: 5}}),
		"phase":                 logged(chain.Write{Kind: chain.WriteStanding, Standing: chain.Standing{Phase: 4}}),
		"size":                  logged(chain.Write{Kind: chain.WriteObject, Object: chain.Object{Header: chain.Header{Size: -1}}}),
		"flag":                  failure(decodeWrites([]byte{byte(chain.WriteStanding), 0, 0, 0, 2, 0})),
		"byte after a value":    failure(DecodeRecord(append(encodeRecord(nil, o), 0), "", o.Sum())),
		"byte after a volume":   failure(DecodeVolume(append(EncodeVolume(savedVolume), 0))),
		"byte after identity":   failure(DecodeIdentity(longerFile("identity", EncodeIdentity(Identity{})))),
		"byte after checkpoint": failure(DecodeCheckpoint(longerFile(checkpointName, EncodeCheckpoint(checkpoint)))),
		"segment's footer":      DecodeFooter(encodeHints(hints), 8, nil),
	} {
		if !errors.Is(err, chain.ErrDamaged) {
			t.Errorf("an unknown %s gave %v", name, err)
		}
	}
}

func failure[T any](_ T, err error) error { return err }
