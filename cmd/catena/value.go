package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/tree"
)

func fileFlag(cmd *cobra.Command) {
	cmd.Flags().String("file", "", "read the value from this `file`; - is standard input")
}

// readValue takes the value from the argument, --file or standard input.
func readValue(cmd *cobra.Command, args []string) ([]byte, error) {
	file := cmd.Flag("file")
	name := file.Value.String()
	switch {
	case len(args) > 0 && file.Changed:
		return nil, usagef("give VALUE or --file, not both")
	case len(args) > 0:
		return []byte(args[0]), nil
	case file.Changed && name != "-":
		return interruptibly(cmd.Context(), fmt.Sprintf("file %q", name), func() ([]byte, error) { return readFile(name) })
	}
	if isTerminal(cmd.InOrStdin()) {
		fmt.Fprintln(cmd.ErrOrStderr(), "Type the value, and end it with Ctrl-D.")
	}
	return interruptibly(cmd.Context(), "standard input", func() ([]byte, error) { return tree.ReadValue(cmd.InOrStdin()) })
}

func readFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, e.Err
	}
	defer file.Close() //nolint:errcheck // only read
	return tree.ReadValue(file)
}

// interruptibly lets Ctrl-C abandon a read from a terminal or a pipe, which no context can end.
func interruptibly(ctx context.Context, source string, read func() ([]byte, error)) ([]byte, error) {
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = read()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, fmt.Errorf("read %s: interrupted, so nothing was stored", source)
	case err := <-done:
		if err != nil {
			return nil, fmt.Errorf("read %s: %w", source, err)
		}
		return value, nil
	}
}
