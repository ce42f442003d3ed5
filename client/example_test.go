package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/catenastore/catena/client"
)

func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	c, err := client.Dial(ctx, []string{"127.0.0.1:7400"})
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
	fmt.Printf("%s at version %d\n", value, info.Version)
}

// The examples below use a client from Dial, and a context with a deadline.
var (
	c   *client.Client
	ctx context.Context
)

// Read, modify and write, with no lost update. A missing object has version zero.
func ExampleIfVersion() {
	for {
		value, info, err := c.Get(ctx, "greeting")
		if err != nil && !errors.Is(err, client.ErrNotFound) {
			log.Fatal(err)
		}
		_, err = c.Put(ctx, "greeting", bytes.ToUpper(value), client.IfVersion(info.Version))
		if err == nil {
			break
		}
		if !errors.Is(err, client.ErrConditionFailed) {
			log.Fatal(err)
		}
	}
}

func ExampleClient_Increment() {
	visits, err := c.Increment(ctx, "visits", 1)
	switch {
	case errors.Is(err, client.ErrOutcomeUnknown):
		fmt.Println("perhaps counted; another call could count it twice")
	case err != nil:
		fmt.Println("not counted:", err)
	default:
		fmt.Println("visit number", visits)
	}
}

func ExampleClient_List() {
	for info, err := range c.List(ctx, "photos/", client.After("photos/2024")) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%q has %d bytes\n", info.ID, info.Size)
	}
}
