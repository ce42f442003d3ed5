package wire

import (
	"bytes"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
)

func TestThePoolGivesAnyLengthWhateverWasPutBack(t *testing.T) {
	for _, length := range []int{0, 1, 2 << 10, 2<<10 + 1, 4 << 10, 1<<20 + 50, 16 << 20, 16<<20 + 1} {
		Pool.Put(new(make([]byte, max(length-1, 0))))
		buffer := Pool.Get(length)
		if len(*buffer) != length || cap(*buffer) > max(2*length, 2<<10) {
			t.Errorf("asked for %d bytes, and got %d of %d", length, len(*buffer), cap(*buffer))
		}
		Pool.Put(buffer)
	}
}

func TestAMessageShowsNothingOfAnEarlierOne(t *testing.T) {
	for _, fill := range []byte{0xff, 0, 0xff, 0} {
		sent := &api.Reply{Value: bytes.Repeat([]byte{fill}, 3000+int(fill))}
		encoded, err := Codec{}.Marshal(sent)
		want, _ := proto.Marshal(sent)
		if err != nil || !bytes.Equal(encoded.Materialize(), want) {
			t.Fatalf("a value of %#x is encoded wrongly: %v", fill, err)
		}
		encoded.Free()
	}
}
