package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
)

func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	c, err := client.Dial(ctx, masters()) // such as []string{"127.0.0.1:7400"}
	if err != nil {
		log.Print(err)
		return
	}
	defer c.Close() //nolint:errcheck // closing loses nothing

	if _, err := c.Put(ctx, "greeting", []byte("hello")); err != nil {
		log.Print(err)
		return
	}
	value, info, err := c.Get(ctx, "greeting")
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Printf("%s (%d bytes)\n", value, info.Size)
	// Output: hello (5 bytes)
}

func ExampleClient_Put() {
	ctx, c := context.Background(), connect()
	_, err := c.Put(ctx, "session/42", []byte(`{"cart":[]}`), client.WithTTL(time.Hour),
		client.WithContentType("application/json"), client.WithMetadata(map[string]string{"user": "ada"}))
	if err != nil {
		log.Fatal(err)
	}
	info, err := c.Stat(ctx, "session/42")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(info.ContentType, info.Metadata["user"], info.TTL.Round(time.Hour))
	// Output: application/json ada 1h0m0s
}

// A lock that frees itself if its holder dies.
func ExampleIfAbsent() {
	ctx, c := context.Background(), connect()
	held, err := c.Put(ctx, "lock", []byte("ada"), client.IfAbsent(), client.WithTTL(time.Hour))
	if err != nil {
		log.Fatal(err)
	}
	_, err = c.Put(ctx, "lock", []byte("bob"), client.IfAbsent())
	fmt.Println("taken:", errors.Is(err, client.ErrConditionFailed))
	fmt.Println("released:", c.Delete(ctx, "lock", client.IfVersion(held)) == nil)
	// Output:
	// taken: true
	// released: true
}

func ExampleClient_Modify() {
	ctx, c := context.Background(), connect()
	if _, err := c.Put(ctx, "motto", []byte("keep it whole")); err != nil {
		log.Fatal(err)
	}
	_, err := c.Modify(ctx, "motto", func(value []byte, _ client.Info) ([]byte, error) {
		return bytes.ToUpper(value), nil
	})
	if err != nil {
		log.Fatal(err)
	}
	value, _, err := c.Get(ctx, "motto")
	fmt.Println(string(value), err)
	// Output: KEEP IT WHOLE <nil>
}

func ExampleClient_Increment() {
	ctx, c := context.Background(), connect()
	visits, err := c.Increment(ctx, "visits", 1)
	switch {
	case errors.Is(err, client.ErrOutcomeUnknown):
		fmt.Println("perhaps counted; another call could count it twice")
	case err != nil:
		fmt.Println("not counted:", err)
	default:
		fmt.Println("visit number", visits)
	}
	// Output: visit number 1
}

// A message that is delivered twice, even to different processes, counts once.
func ExampleWithRequestID() {
	ctx, c := context.Background(), connect()
	for range 2 {
		fmt.Println(c.Increment(ctx, "balance", 100, client.WithRequestID("payment-7")))
	}
	// Output:
	// 100 <nil>
	// 100 <nil>
}

func ExampleClient_List() {
	ctx, c := context.Background(), connect()
	for _, id := range []string{"photos/2023/sea", "photos/2024/hill", "photos/2025/town"} {
		if _, err := c.Put(ctx, id, nil); err != nil {
			log.Fatal(err)
		}
	}
	for info, err := range c.List(ctx, "photos/", client.After("photos/2024")) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(info.ID)
	}
	// Output:
	// photos/2024/hill
	// photos/2025/town
}

func ExampleDelimiter() {
	ctx, c := context.Background(), connect()
	for _, id := range []string{"music/folk/reel", "music/folk/jig", "music/index", "music/jazz/blue"} {
		if _, err := c.Put(ctx, id, nil); err != nil {
			log.Fatal(err)
		}
	}
	for info, err := range c.List(ctx, "music/", client.Delimiter("/")) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(info.ID, info.IsPrefix)
	}
	// Output:
	// music/folk/ true
	// music/index false
	// music/jazz/ true
}

func ExampleClient_Upload() {
	ctx, c := context.Background(), connect()
	film := strings.NewReader(strings.Repeat("frame ", 1_500_000) + "THE END")
	if _, err := c.Upload(ctx, "film", film); err != nil {
		log.Fatal(err)
	}

	r, err := c.Open(ctx, "film")
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close() //nolint:errcheck // it never fails
	size := r.Info().Size
	ending, err := io.ReadAll(io.NewSectionReader(r, size-7, 7))
	fmt.Println(size, string(ending), err)
	// Output: 9000007 THE END <nil>
}

func ExampleMultipart() {
	ctx, c := context.Background(), connect()
	upload, err := c.BeginMultipart(ctx, "book", client.WithContentType("text/plain"))
	if err != nil {
		log.Fatal(err)
	}

	// Any process that is told the two strings can send a piece.
	upload = client.Multipart{ID: "book", UploadID: upload.UploadID}
	for number, text := range map[int]string{1: "a beginning, ", 2: "a middle ", 3: "and an end"} {
		if _, err := c.PutPiece(ctx, upload, number, strings.NewReader(text)); err != nil {
			log.Fatal(err)
		}
	}

	pieces, err := c.ListPieces(ctx, upload)
	if err != nil {
		log.Fatal(err)
	}
	if _, err := c.CompleteMultipart(ctx, upload, pieces); err != nil {
		log.Fatal(err)
	}
	value, info, err := c.Get(ctx, "book")
	fmt.Println(string(value), info.ContentType, err)
	// Output: a beginning, a middle and an end text/plain <nil>
}
