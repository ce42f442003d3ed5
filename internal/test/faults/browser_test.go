//go:build faults

package faults

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// browser is one tab of a headless Chromium, driven over the DevTools pipe, so that it opens no port.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	decoder  *json.Decoder
	session  string
	calls    int
	logged   []string // exceptions, and breaches of a content security policy
}

// fields are the parameters of a DevTools command.
type fields map[string]any

// nulAsSpace turns the pipe's separator into one that a JSON decoder skips.
type nulAsSpace struct{ file *os.File }

func (r nulAsSpace) Read(p []byte) (int, error) {
	n, err := r.file.Read(p)
	for i := range p[:n] {
		if p[i] == 0 {
			p[i] = ' '
		}
	}
	return n, err
}

func openBrowser(t *testing.T) *browser {
	binary, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("this test needs chromium")
	}
	in, commands, err := os.Pipe()
	must(t, err)
	replies, out, err := os.Pipe()
	must(t, err)
	home := t.TempDir()
	cmd := exec.Command(binary, "--headless", "--remote-debugging-pipe", "--user-data-dir="+filepath.Join(home, "profile"),
		"--no-sandbox", // which it cannot set up as root
		"--disable-gpu", "--disable-dev-shm-usage", "--no-first-run", "--hide-scrollbars", "--disable-lcd-text",
		"--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost")
	cmd.Env = append(os.Environ(), "HOME="+home)
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{in, out}, &syscall.SysProcAttr{Setpgid: true}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // its helpers too
		_, _, _ = cmd.Wait(), commands.Close(), replies.Close()
	})
	must(t, in.Close())
	must(t, out.Close())

	b := &browser{t: t, commands: commands, replies: replies, decoder: json.NewDecoder(nulAsSpace{replies})}
	target := call[struct{ TargetID string }](b, "Target.createTarget", fields{"url": "about:blank"})
	b.session = call[struct{ SessionID string }](b, "Target.attachToTarget", fields{"targetId": target.TargetID, "flatten": true}).SessionID
	b.do("Runtime.enable", fields{})
	b.do("Log.enable", fields{})
	b.do("Emulation.setFocusEmulationEnabled", fields{"enabled": true})
	b.resize(1280, 900)
	return b
}

func (b *browser) do(method string, params fields) json.RawMessage {
	b.t.Helper()
	b.calls++
	command := fields{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	_, err := b.commands.WriteString(asJSON(b.t, command) + "\x00")
	must(b.t, err)
	must(b.t, b.replies.SetReadDeadline(time.Now().Add(localtest.Timeout)))
	for {
		var message struct {
			ID                    int
			Method                string
			Params, Result, Error json.RawMessage
		}
		must(b.t, b.decoder.Decode(&message))
		switch {
		case message.Method == "Runtime.exceptionThrown", strings.Contains(string(message.Params), `"source":"security"`):
			b.logged = append(b.logged, string(message.Params))
		case message.ID != b.calls:
		case message.Error != nil:
			b.t.Fatalf("%s: %s", method, message.Error)
		default:
			return message.Result
		}
	}
}

func call[Result any](b *browser, method string, params fields) (result Result) {
	b.t.Helper()
	must(b.t, json.Unmarshal(b.do(method, params), &result))
	return result
}

func asJSON[T any](t *testing.T, value T) string {
	text, err := json.Marshal(value)
	must(t, err)
	return string(text)
}

// eval returns the value of a JavaScript expression, which may await, as a string.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	reply := call[struct {
		Result           struct{ Value string }
		ExceptionDetails json.RawMessage
	}](b, "Runtime.evaluate", fields{"expression": "String(" + expression + ")", "replMode": true, "awaitPromise": true})
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

func (b *browser) visit(address string) {
	b.t.Helper()
	if failure := call[struct{ ErrorText string }](b, "Page.navigate", fields{"url": address}).ErrorText; failure != "" {
		b.t.Fatalf("visit %s: %s", address, failure)
	}
	await.True(b.t, address+" to load", func() bool { return b.eval(`location.href + document.readyState`) == address+"complete" })
}

// text returns what a reader sees of an element.
func (b *browser) text(selector string) string {
	b.t.Helper()
	return b.eval(fmt.Sprintf(`(e => e?.checkVisibility() ? e.innerText : "")(document.querySelector(%q))`, selector))
}

func (b *browser) awaitText(selector, words string) {
	b.t.Helper()
	await.True(b.t, fmt.Sprintf("%s to say %q", selector, words), func() bool {
		time.Sleep(100 * time.Millisecond)
		return strings.Contains(b.text(selector), words)
	})
}

func (b *browser) resize(width, height int) {
	b.do("Emulation.setDeviceMetricsOverride", fields{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false})
}

func (b *browser) setScheme(scheme string) {
	b.do("Emulation.setEmulatedMedia", fields{"features": []fields{{"name": "prefers-color-scheme", "value": scheme}}})
}
