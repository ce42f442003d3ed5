package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/tree"
)

func fileFlag(cmd *cobra.Command) {
	cmd.Flags().String("file", "", "read the value from this `file`; - is standard input")
}

// input is the value of a put or an append. Ctrl-C ends a Read of it.
type input struct {
	io.ReadCloser
	name  string
	size  int64 // or tree.UnknownSize
	typed bool
}

// openInput takes the value from the argument, --file or standard input.
func openInput(cmd *cobra.Command, args []string) (*input, error) {
	file := cmd.Flag("file")
	path := file.Value.String()
	switch {
	case len(args) > 0 && file.Changed:
		return nil, usagef("give VALUE or --file, not both")
	case len(args) > 0:
		return &input{ReadCloser: io.NopCloser(strings.NewReader(args[0])), name: "VALUE", size: int64(len(args[0]))}, nil
	case file.Changed && path != "-":
		in := &input{name: fmt.Sprintf("file %q", path), size: tree.UnknownSize}
		info, err := os.Stat(path)
		if err == nil {
			err = in.measure(info, 0)
		}
		if err != nil {
			return nil, in.explain(err)
		}
		in.pump(cmd.Context(), func() (io.ReadCloser, error) { return os.Open(path) }) // opening a named pipe blocks too
		return in, nil
	}
	stdin := cmd.InOrStdin()
	in := &input{name: "standard input", size: tree.UnknownSize, typed: isTerminal(stdin)}
	if file, ok := stdin.(*os.File); ok {
		info, err := file.Stat()
		if err == nil {
			offset, _ := file.Seek(0, io.SeekCurrent) // a pipe has none
			err = in.measure(info, offset)
		}
		if err != nil {
			return nil, in.explain(err)
		}
	}
	if in.typed {
		fmt.Fprintln(cmd.ErrOrStderr(), "Type the value, and end it with Ctrl-D.")
	}
	in.pump(cmd.Context(), func() (io.ReadCloser, error) { return io.NopCloser(stdin), nil })
	return in, nil
}

// measure takes the input's size from its file, but only a large one: files in /proc and /sys claim small sizes that are false.
func (in *input) measure(info fs.FileInfo, offset int64) error {
	switch left := info.Size() - offset; {
	case info.IsDir():
		return fmt.Errorf("it %w; catena import stores a folder", syscall.EISDIR)
	case info.Mode().IsRegular() && left > client.MaxValueBytes:
		in.size = left
	}
	return nil
}

// pump reads in the background, because no context can end a read from a terminal or a pipe.
func (in *input) pump(ctx context.Context, open func() (io.ReadCloser, error)) {
	r, w := io.Pipe()
	in.ReadCloser = r
	interrupted := errors.New("interrupted, so nothing was stored")
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(in.explain(interrupted)) })
	go func() {
		defer stop()
		source, err := open()
		if err == nil {
			_, err = io.Copy(w, source)
			_ = source.Close() // only read
		}
		if ctx.Err() != nil { // Ctrl-C also ends whatever writes to the pipe
			err = interrupted
		}
		w.CloseWithError(in.explain(err))
	}()
}

func (in *input) explain(err error) error {
	if err == nil {
		return nil
	}
	for e, ok := errors.AsType[*fs.PathError](err); ok; e, ok = errors.AsType[*fs.PathError](err) {
		err = e.Err
	}
	return fmt.Errorf("read %s: %w", in.name, err)
}

// readValue returns an input that fits in one value.
func readValue(cmd *cobra.Command, args []string) ([]byte, error) {
	in, err := openInput(cmd, args)
	if err != nil {
		return nil, err
	}
	defer in.Close() //nolint:errcheck // only read
	value, err := io.ReadAll(io.LimitReader(in, client.MaxValueBytes+1))
	if len(value) > client.MaxValueBytes {
		return nil, in.explain(fmt.Errorf("it is over the limit of %d MiB for a value", client.MaxValueBytes>>20))
	}
	return value, err
}
