//go:build faults

package faults

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
)

const scriptedPage = `<!doctype html><title>inert</title><p>stored</p><script>document.title = "ran"</script>`

// tryObject is a script that reads an object and changes it in each way that a
// page can. It returns the ways that showed it something.
const tryObject = `await (async url => {
	const seen = [], append = url + "?op=append";
	const add = (tag, properties) => document.body.appendChild(Object.assign(document.createElement(tag), properties));
	const loaded = e => new Promise(done => { e.onload = e.onerror = done; });
	const read = (way, ...request) => fetch(...request).then(r => r.text()).then(text => text && seen.push(way), () => {});

	await read("fetch", url);
	await read("opaque", url, { mode: "no-cors" });
	await read("list", new URL("/v1/objects", url));
	await read("status", new URL("/status/cluster", url));
	await loaded(add("script", { src: url }));
	if (window.secret) seen.push("script");
	const frame = add("iframe", { name: "frame", src: url });
	await loaded(frame);
	if (frame.contentDocument) seen.push("frame");

	await read("post", append, { method: "POST", mode: "no-cors", body: "x" });
	add("form", { method: "post", action: append, enctype: "text/plain", target: "frame", innerHTML: "<input name=x>" }).submit();
	await loaded(frame);
	frame.remove();
	await read("put", url, { method: "PUT", body: "x" });
	await read("delete", url, { method: "DELETE" });
	return seen;
})(%q)`

func TestAWebPageCannotUseTheObjects(t *testing.T) {
	b := openBrowser(t)
	c := layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1")
	page := startWithPage(c)
	const secret = `window.secret = "kept";`
	version, err := c.client.Put(stepContext(t), "secret.js", []byte(secret), client.WithContentType("text/javascript"))
	must(t, err)
	_, err = c.client.Put(stepContext(t), "page.html", []byte(scriptedPage), client.WithContentType("text/html"))
	must(t, err)
	object := page + "v1/objects/secret.js"

	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/secret.js" {
			fmt.Fprint(w, secret)
		} else {
			fmt.Fprint(w, scriptedPage)
		}
	}))
	defer other.Close()

	// To a browser, another port is the same site, and another name is not.
	for _, origin := range []string{other.URL, strings.Replace(other.URL, "127.0.0.1", "localhost", 1)} {
		b.visit(origin + "/")
		if seen := b.eval(fmt.Sprintf(tryObject, object)); seen != "" {
			t.Errorf("a page at %s learned something by: %s", origin, seen)
		}
		if value, info, err := c.client.Get(stepContext(t), "secret.js"); err != nil || string(value) != secret || info.Version != version {
			t.Errorf("after a page at %s the object is %q, version %d, %v", origin, value, info.Version, err)
		}
		// Where nothing guards them, the same script and the same page do their work.
		wantWords(t, b.eval(fmt.Sprintf(tryObject, origin+"/secret.js")), "fetch,opaque,list,status,script,frame,post,put,delete")
		wantWords(t, b.eval("document.title"), "ran")
	}

	b.visit(page + "v1/objects/page.html")
	if got := b.eval(`[document.title, document.querySelector("p").textContent, origin]`); got != "inert,stored,null" {
		t.Errorf("the stored page's title, text and origin are %s", got)
	}

	// The request that was refused above is a good one from the gateway's own origin.
	b.visit(page)
	b.eval(fmt.Sprintf(`await fetch(%q, { method: "POST", mode: "no-cors", body: "x" })`, object+"?op=append"))
	if value, _, err := c.client.Get(stepContext(t), "secret.js"); err != nil || string(value) != secret+"x" {
		t.Errorf("after an append from its own origin the object is %q, %v", value, err)
	}
}
