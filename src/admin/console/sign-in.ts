import { credentials, keepCredentials } from "./api.js";
import { byId } from "./dom.js";

const dialog = byId("credentials") as HTMLDialogElement;
const form = dialog.querySelector("form") as HTMLFormElement;
const button = byId("sign-in");

function showUser(): void {
  const { user, token } = credentials();
  button.textContent = user || (token ? "Signed in" : "Sign in");
}

export function offerSignIn(onChange: () => void): void {
  showUser();
  button.onclick = () => {
    for (const [name, value] of Object.entries(credentials())) {
      (form.elements.namedItem(name) as HTMLInputElement).value = value;
    }
    dialog.showModal();
  };
  form.onsubmit = () => {
    keepCredentials(Object.fromEntries(new FormData(form)));
    showUser();
    onChange();
  };
}
